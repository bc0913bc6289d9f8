export const SHORTFALLS = [];
