/** How an attempt ended. Tagged, because `undefined` can be both returned and thrown. */
export type Outcome<T> = { ok: true; value: T } | { ok: false; error: unknown };

export const success = <T>(value: T): Outcome<T> => ({ ok: true, value });

export const failure = (error: unknown): Outcome<never> => ({ ok: false, error });

export function unwrap<T>(outcome: Outcome<T>): T {
  if (outcome.ok) return outcome.value;
  throw outcome.error;
}
