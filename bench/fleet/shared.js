export const HOST = '127.0.0.1';

/** Milliseconds on the machine's monotonic clock, which all its processes share. */
export const clock = () => Number(process.hrtime.bigint()) / 1e6;
