import type { Assessed, Planned, Refusal } from '../../core/attempt.js';
import { type Call, timeLeft } from '../../core/call.js';
import type { Advice, Guard, Permit } from '../../core/guard.js';
import { now } from '../../core/time.js';
import type { Cost } from '../../core/types.js';
import { showName } from '../../core/validate.js';
import { noop } from '../../core/values.js';
import { longestWait } from '../../http/hints/wait.js';
import { runCallback } from './callbacks.js';
import { HOLD_SLACK } from './lane.js';
import type { Rate } from './limits/given-rate.js';
import { amountOf } from './limits/limit.js';
import { LimiterPermit, type Settings } from './permit.js';
import { Place } from './place.js';

/** A call's way in and out of the limiter. */
export class LimiterGuard implements Guard {
  readonly #settings: Settings;
  readonly #rates: readonly Rate[];
  /** Each call's latest. */
  readonly #permits = new WeakMap<Call, LimiterPermit>();

  constructor(settings: Settings, rates: readonly Rate[]) {
    this.#settings = settings;
    this.#rates = rates;
  }

  /** Refuses a retry at once if its lane is held for longer than the call would wait. */
  plan(last: Assessed, next: Planned, call: Call): Advice | Refusal | undefined {
    const permit = this.#permits.get(call);
    const lane = permit && this.#settings.holds.get(next.request.key)?.routes.laneOf(permit);
    if (!lane) return undefined;
    const held = lane.hold.remaining;
    const longest = longestWait(call);
    // The hold times this retry, so a reset that rounding has put over the longest wait may pass.
    const isRounded = last.paced && lane.quota.emptyFor(now()) > 0 && held <= longest * HOLD_SLACK;
    const minDelay = isRounded ? Math.min(next.minDelay, longest) : next.minDelay;
    // A wait for the call's own hint is for the loop to refuse, under its own reasons.
    const limit = Math.max(minDelay, Math.min(longest * HOLD_SLACK, timeLeft(call)));
    return held > limit ? { reason: 'limiter' } : { minDelay };
  }

  acquire(attempt: Planned, call: Call): Permit | Refusal {
    const { cost = 1 } = call.policy;
    const error = costError(cost, this.#rates);
    if (error) return { reason: 'limiter', error };
    const place = this.#permits.get(call)?.place ?? new Place();
    place.stopKeeping();
    const permit = new LimiterPermit(this.#settings, attempt.request, call, place);
    this.#permits.set(call, permit);
    return permit.join() ?? permit;
  }

  /** Lends the call's slot to any calls that its callback makes, which would wait for it for ever. */
  around<V>(callback: () => V | PromiseLike<V>, call: Call): V | PromiseLike<V> {
    const permit = this.#permits.get(call);
    const lender = permit?.slot ? permit.queue : permit?.place.keptIn;
    if (lender?.size) lender.updateSoon();
    return runCallback(callback, lender?.given.concurrency.lend(now()) ?? noop);
  }

  close(call: Call): void {
    this.#permits.get(call)?.place.stopKeeping();
    this.#permits.delete(call);
  }
}

function costError(cost: Cost, rates: readonly Rate[]): Error | undefined {
  const units = typeof cost === 'number' ? [] : Object.keys(cost);
  const unknown = units.find((name) => !rates.some(({ unit }) => unit === name));
  if (unknown !== undefined) {
    return new TypeError(
      `undaunted: cost has the unit ${showName(unknown)}, which none of the limiter's limits has`,
    );
  }
  const tooSmall = rates.find(({ limit, unit }) => amountOf(cost, unit) > limit);
  if (!tooSmall) return undefined;
  const { limit, unit } = tooSmall;
  const why = `a cost of ${amountOf(cost, unit)} can never fit under the limiter's limit of ${limit}`;
  const advice = limit < 1 ? '; for a slow rate, give a longer per' : '';
  return new RangeError(`undaunted: ${why}${unit ? ` ${unit}` : ''}${advice}`);
}
