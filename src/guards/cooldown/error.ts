import { GuardError, isGuardError } from '../error.js';

/** A call was not sent at all, because a cool-down would have held it for too long. */
export class CooldownError extends GuardError {
  override readonly name = 'CooldownError';
  readonly code = 'ERR_RETRY_COOLDOWN';
  /** Milliseconds that were left of the hold. */
  readonly retryAfter: number;

  constructor(retryAfter: number) {
    super('CooldownError', `the server asked for a pause of ${retryAfter} ms more`);
    this.retryAfter = retryAfter;
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: it tells a subclass from this class
    return isGuardError(value, 'CooldownError', this, CooldownError);
  }
}
