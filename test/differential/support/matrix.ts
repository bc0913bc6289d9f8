/** `npm test` leaves out the pairings that add least. The integration suite runs them all. */
export const matrix = { isWhole: false };
