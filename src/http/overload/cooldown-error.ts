const BRAND = Symbol.for('undaunted.CooldownError');

/** A call was not sent at all, because a cool-down would have held it for too long. */
export class CooldownError extends Error {
  override readonly name = 'CooldownError';
  readonly code = 'ERR_RETRY_COOLDOWN';
  /** Milliseconds that were left of the hold. */
  readonly retryAfter: number;

  constructor(retryAfter: number) {
    super(`The request was not sent: the server asked for a pause of ${retryAfter} ms more`);
    this.retryAfter = retryAfter;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** Holds across the ESM and CommonJS copies of this package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass must not claim every CooldownError
    if (this !== CooldownError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return BRAND in Object(value);
  }
}
