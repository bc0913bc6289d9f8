import { GuardError, isGuardError } from '../error.js';

/** A call was not sent at all: the limiter's queue was full, or the server stayed shut too long. */
export class LimiterError extends GuardError {
  override readonly name = 'LimiterError';
  readonly code = 'ERR_RETRY_LIMITER';
  /** Milliseconds until the limiter will try the server again. It is unknown for a full queue. */
  readonly retryAfter: number | undefined;

  constructor(why: string, retryAfter?: number) {
    super('LimiterError', why);
    this.retryAfter = retryAfter;
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: it tells a subclass from this class
    return isGuardError(value, 'LimiterError', this, LimiterError);
  }
}
