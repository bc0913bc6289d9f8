import { GuardError, isGuardError } from '../error.js';

/** A call was not sent at all, because a breaker takes its server to be down. */
export class BreakerError extends GuardError {
  override readonly name = 'BreakerError';
  readonly code = 'ERR_RETRY_BREAKER';
  /** Milliseconds until the next probe may go. It is `undefined` while the breaker is half-open. */
  readonly retryAfter: number | undefined;

  constructor(retryAfter?: number) {
    super(
      'BreakerError',
      retryAfter === undefined
        ? 'the breaker is half-open, and lets only a few calls through at a time'
        : `the breaker is open because recent calls failed; it tries again in ${retryAfter} ms`,
    );
    this.retryAfter = retryAfter;
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: it tells a subclass from this class
    return isGuardError(value, 'BreakerError', this, BreakerError);
  }
}
