const DECIMAL = /^\d+(\.\d+)?$/;

/** A plain decimal times 10^`shift`, rounded up. Shifting the text keeps 1.1 s at 1100 ms. */
export const decimal = (text: string, shift: number): number | undefined =>
  DECIMAL.test(text) ? Math.ceil(Number(`${text}e${shift}`)) : undefined;

/** The longest of the waits that could be read, kept finite; a time in the past is no wait. */
export function longest(waits: readonly (number | undefined)[]): number | undefined {
  let result: number | undefined;
  for (const wait of waits) {
    if (wait !== undefined && !Number.isNaN(wait)) result = Math.max(result ?? 0, wait);
  }
  return result && Math.min(result, Number.MAX_SAFE_INTEGER);
}
