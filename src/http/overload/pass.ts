import type { HeaderReader } from '../types.js';

/** A string, not a symbol, so that the ESM and CommonJS declarations name the same type. */
export const JOIN = '~join';

/** A cool-down from `createCooldown()`. Pass it as the `cooldown` option of any clients. */
export interface Cooldown {
  /** Internal: not part of the public interface. */
  readonly [JOIN]: () => unknown;
}

/**
 * One call's dealings with a cool-down. Calls know only this, so that bundlers can drop the
 * cool-down from programs that never create one.
 */
export interface Pass {
  /**
   * Waits until the call may send. Resolves to an error if a hold would last more than
   * `patience`, or than the `timeLeft` of the call. Returns at once if it may send already.
   */
  enter(key: string, patience: number, timeLeft: number): Promise<Refused | undefined>;
  /** Milliseconds left of the key's hold. */
  heldFor(key: string): number;
  /** The error of a call that ran out of time in the queue. */
  refusal(): Refused;
  /** Tells what came of the attempt. Returns whether the cool-down now paces its retry. */
  report(response: { status: number; headers: HeaderReader } | undefined): boolean;
  leave(): void;
}

export type Refused = Error & { readonly retryAfter: number };

export const joinCooldown = (cooldown: Cooldown): Pass => cooldown[JOIN]() as Pass;
