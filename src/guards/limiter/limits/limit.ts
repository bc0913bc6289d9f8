import type { Cost } from '../../../core/types.js';
import type { Quota } from '../../../http/hints/quota.js';

/** Requests bunch up on their way, so a sender needs this much more time than a limit says. */
export const MARGIN = 1.05;
/** Hardly any limit has a shorter window, so a faster burst is no proof of a faster rate. */
export const SECOND_MS = 1000;
/** Hints and resets come in whole seconds, so a wait this short may be all rounding. */
export const SHORT_WAIT_MS = 2000;
/** Servers refuse at once, so an attempt that has not been refused in this time was let in. */
export const ADMISSION_MS = 250;
/** What is learned is forgotten when it has been of no use for this long. */
export const MEMORY_MS = 600_000;

export type WaitingFor = 'hold' | 'quota' | 'rate' | 'concurrency';

/** What a limit knows of an attempt. */
export interface Claim {
  readonly cost: Cost;
  /** When it joined the queue. */
  readonly since: number;
  /** Whether a callback of another call made it. */
  readonly isNested: boolean;
  /** Whether it was let out before, and `beforeSend` made it miss that turn. */
  readonly hasMissedTurn: boolean;
  /** How often its call has been refused, and the `tick` at which the last such attempt was sent. */
  readonly refusals: number;
  readonly refusedAt: number;
  /** Whether its call has been refused again and again, and is lost if this attempt fails. */
  readonly isAtRisk: boolean;
  /** For how many milliseconds it may be held back to improve its chances. */
  readonly patience: number;
}

/** What came of an attempt. */
export interface Answer {
  /**
   * `served` got past the limit, whatever its status. `refused` is a 429, and `unavailable` a 503.
   * `unknown` is another server error, or no answer.
   */
  readonly result: 'served' | 'refused' | 'unavailable' | 'unknown' | 'unsent';
  /** The milliseconds that the server asked us to wait, if it asked. */
  readonly hint?: number | undefined;
  readonly quotas: readonly Quota[];
}

export type Listener = (answer: Answer, time: number) => void;

/** One reason for an attempt to wait. It knows no other limit and no call. */
export interface Limit {
  readonly name: WaitingFor;
  /** Milliseconds until the attempt may go. `Infinity` is until some other is answered. */
  wait(claim: Claim, time: number): number;
  /** Counts a send. The listener hears its answer. */
  count(claim: Claim, time: number): Listener;
}

export function longestWait(limits: readonly Limit[], claim: Claim, time: number): number {
  let longest = 0;
  for (const limit of limits) longest = Math.max(longest, limit.wait(claim, time));
  return longest;
}

/** How much of a limit with this unit a cost takes. */
export function amountOf(cost: Cost, unit?: string): number {
  if (typeof cost === 'number') return unit === undefined ? cost : 1;
  return (unit !== undefined && Object.hasOwn(cost, unit) ? cost[unit] : undefined) ?? 1;
}

let ticks = 0;

/** Puts events in order, which a clock cannot do for those of one millisecond. */
export const tick = (): number => ++ticks;
