/** How an attempt ended. Tagged, because `undefined` can be both returned and thrown. */
export type Outcome<T> = { ok: true; value: T } | { ok: false; error: unknown };

export const success = <T>(value: T): Outcome<T> => ({ ok: true, value });

export const failure = (error: unknown): Outcome<never> => ({ ok: false, error });

export function unwrap<T>(outcome: Outcome<T>): T {
  if (outcome.ok) return outcome.value;
  throw outcome.error;
}

/** One try at a call. Its fields fill in from top to bottom as it is planned, sent and judged. */
export interface Attempt<T = unknown> {
  /** Attempts with the same key share a guard's state. Under `retry()` the default is `''`. */
  readonly key: string;

  /** The least wait before it, in milliseconds, because the server asked. */
  minDelay?: number;
  /** Set by a guard that sends it somewhere healthy, so that it needs no backoff. */
  skipsBackoff?: boolean;
  /** The wait that was chosen before it, in milliseconds. */
  delay?: number;

  /** From 1. It is unset until the attempt is sent. */
  number?: number;
  /** Exists only if we may have to end the attempt early, as a timeout does. */
  controller?: AbortController;
  /** Ends it at once, in place of the call's signal. It must include that one. */
  signal?: AbortSignal;
  outcome?: Outcome<T>;
  /** Its entry in the call's history. */
  record?: { status?: number; error?: unknown; duration: number; delay?: number };
  /** Whether one of our timeouts ended it. */
  timedOut?: boolean;

  /** Whether it threw, or got a status of 400 or more. */
  failed?: boolean;
  /** Whether the default rules would retry it. */
  transient?: boolean;
  /** The milliseconds that the server asked us to wait. */
  hint?: number | undefined;
  /** Set by a guard that has taken up the rate limit which it met, and will time its retry. */
  paced?: boolean;
  /** Whether a retry is wanted, with `shouldRetry` heard. It is worked out once. */
  verdict?: Promise<boolean>;

  /** Ends it if it is still running, and frees its connection. */
  cancel?(): void;
}
