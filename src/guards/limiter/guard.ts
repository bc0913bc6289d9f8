import type { Assessed, Planned, Refusal } from '../../core/attempt.js';
import { type Call, timeLeft } from '../../core/call.js';
import type { Advice, Guard, Permit } from '../../core/guard.js';
import { now, sleep } from '../../core/time.js';
import type { Cost } from '../../core/types.js';
import { hasMethod } from '../../core/values.js';
import { longestWait } from '../../http/hints/wait.js';
import { isInCallback, runCallback } from './callbacks.js';
import { HOLD_SLACK } from './lane.js';
import type { Rate } from './limits/given-rate.js';
import { amountOf } from './limits/limit.js';
import { LimiterPermit, type Place, type Settings } from './permit.js';

/** A call's way in and out of the limiter. */
export class LimiterGuard implements Guard {
  readonly #settings: Settings;
  readonly #rates: readonly Rate[];
  readonly #places = new WeakMap<Call, Place>();
  #calls = 0;

  constructor(settings: Settings, rates: readonly Rate[]) {
    this.#settings = settings;
    this.#rates = rates;
  }

  plan(last: Assessed, next: Planned, call: Call): Advice | Refusal | undefined {
    const place = this.#places.get(call);
    const lane =
      place?.permit && this.#settings.holds.get(next.request.key)?.routes.laneOf(place.permit);
    if (!lane) return undefined;
    const longest = Math.min(longestWait(call), timeLeft(call) / 2);
    let { minDelay } = next;
    // Others are getting through, so the queue does not time this retry. The limit may still be why.
    if (
      last.paced &&
      !last.hint &&
      next.request.key === last.request.key &&
      place.refusals > 1 &&
      !lane.isStopped &&
      !lane.learned.isShut
    ) {
      minDelay = Math.max(minDelay, Math.min(lane.learned.lastPause, longest));
    }
    const held = lane.hold.remaining;
    // A wait for the call's own hint is for the loop to refuse, under its own reasons.
    const limit = Math.max(minDelay, Math.min(longestWait(call) * HOLD_SLACK, timeLeft(call)));
    return held > limit ? { reason: 'limiter' } : { minDelay };
  }

  acquire(attempt: Planned, call: Call): Permit | Refusal {
    const { cost = 1 } = call.policy;
    const error = costError(cost, this.#rates);
    if (error) return { reason: 'limiter', error };
    const place = this.#places.get(call) ?? {
      order: this.#calls++,
      isNested: isInCallback(),
      refusals: 0,
      refusedAt: 0,
    };
    this.#places.set(call, place);
    stopKeeping(place);
    place.permit = new LimiterPermit(this.#settings, attempt.request, call, place);
    return place.permit.join() ?? place.permit;
  }

  around<V>(
    callback: () => V | PromiseLike<V>,
    call: Call,
    isBeforeSend: boolean,
  ): V | PromiseLike<V> {
    const { permit, keptIn } = this.#places.get(call) ?? {};
    const lender = permit?.slot ? permit.queue : keptIn;
    if (lender) lender.given.concurrency.lent++;
    if (lender?.size) lender.updateSoon();
    const result = runCallback(callback, () => lender && lender.given.concurrency.lent--);
    if (!isBeforeSend || !permit?.slot || !hasMethod<PromiseLike<V>>(result, 'then')) return result;
    return result.then(async (value) => {
      // Attempts that waited for one token would all leave when it came.
      for (let ms = 1; permit.slot && ms > 0; ) {
        ms = permit.queue?.untilExit(permit, now()) ?? 0;
        if (ms > 0) await sleep(ms, call.signal, call.policy.unref);
      }
      return value;
    });
  }

  close(call: Call): void {
    const place = this.#places.get(call);
    this.#places.delete(call);
    if (place) stopKeeping(place);
  }
}

function stopKeeping(place: Place): void {
  if (!place.keptIn || !place.isKept) return;
  place.isKept = false;
  place.keptIn.given.concurrency.kept--;
  place.keptIn.updateSoon();
}

function costError(cost: Cost, rates: readonly Rate[]): Error | undefined {
  const units = typeof cost === 'number' ? [] : Object.keys(cost);
  const unknown = units.find((name) => !rates.some(({ unit }) => unit === name));
  if (unknown !== undefined) {
    return new TypeError(
      `undaunted: cost has the unit ${unknown}, which none of the limiter's limits has`,
    );
  }
  const tooSmall = rates.find(({ limit, unit }) => amountOf(cost, unit) > limit);
  if (!tooSmall) return undefined;
  const { limit, unit } = tooSmall;
  const why = `a cost of ${amountOf(cost, unit)} can never fit under the limiter's limit of ${limit}`;
  const advice = limit < 1 ? '; for a slow rate, give a longer per' : '';
  return new RangeError(`undaunted: ${why}${unit ? ` ${unit}` : ''}${advice}`);
}
