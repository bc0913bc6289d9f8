import type { Planned, Refusal } from '../../core/attempt.js';
import { type Call, timeLeft } from '../../core/call.js';
import type { Guard, Permit, Plugin } from '../../core/guard.js';
import { retryLimit } from '../../core/options.js';
import { now } from '../../core/time.js';
import { checkOptions } from '../../core/validate.js';
import { noop } from '../../core/values.js';
import type { Http } from '../../http/attempt.js';
import { longestWait } from '../../http/hints/wait.js';
import { isThrottled } from '../../http/rules/throttle.js';
import { install } from '../admission.js';
import { HOLD_RULES, type HoldOptions, Holds } from '../holds/holds.js';
import { CooldownError } from './error.js';
import { Ramp, type RampWaiter, type Slot } from './ramp.js';

/** Answers to one burst arrive spread out, and each lengthens the hold a little. */
const SLACK = 1.1;
/** Successes further apart than this are not counted as one run. */
const RUN_GAP_MS = 500;

export type CooldownOptions = HoldOptions;

/** A cool-down from `createCooldown()`. Pass it as the `cooldown` option of any clients. */
export interface Cooldown extends Plugin<'cooldown'> {
  /** Lifts the hold of one key, or of all keys. With a store, it does so in every process. */
  clear(key?: string): void;
}

/**
 * Makes a cool-down: once a server tells one call to slow down, all calls of that key wait, and
 * then leave in a ramp. One cool-down may serve several clients.
 * @example wrapFetch({ cooldown: createCooldown() })
 */
export function createCooldown(options: CooldownOptions = {}): Cooldown {
  checkOptions(options, HOLD_RULES);
  const holds = new Holds('cooldown', options, (newHold) => new Ramp(newHold()));
  return {
    '~cooldown': install('cooldown', new CooldownGuard(holds)),
    clear: (key) => holds.clear(key),
  };
}

class CooldownGuard implements Guard<Http> {
  readonly #holds: Holds<Ramp>;
  /** Each call's place in line, which its retries keep. */
  readonly #orders = new WeakMap<Call, number>();
  #calls = 0;
  /** The latest run of successes on one key: a first guess at its quota, with no state per key. */
  #run = { key: '', length: 0, endsAt: 0 };

  constructor(holds: Holds<Ramp>) {
    this.#holds = holds;
  }

  plan(_: unknown, next: Planned, call: Call): Refusal | undefined {
    const held = this.#holds.get(next.request.key)?.hold.remaining ?? 0;
    const limit = Math.max(next.minDelay, Math.min(longestWait(call), timeLeft(call)));
    return held > limit ? { reason: 'cooldown' } : undefined;
  }

  acquire(attempt: Planned, call: Call): Permit<Http> | Refusal {
    const holds = this.#holds;
    const { key } = attempt.request;
    const order = this.#orders.get(call) ?? this.#calls++;
    this.#orders.set(call, order);
    const deadline = now() + Math.min(longestWait(call) * SLACK, timeLeft(call));
    // A call that was told to wait keeps its last retry for the end of that wait.
    const mayProbe = !attempt.minDelay || call.attempts < retryLimit(call.policy);
    let slot: Slot | undefined;
    let leave = noop;
    let released = false;

    const refusal = (): Refusal => ({
      reason: 'cooldown',
      error: new CooldownError(Math.ceil(holds.get(key)?.hold.remaining ?? 0)),
    });

    type Answer = Refusal | undefined;
    const askStore = (): Promise<void> | undefined =>
      holds.consult(key, attempt.request.origin, timeLeft(call));
    const consult = (): Answer | Promise<Answer> => {
      const consulting = askStore();
      return consulting ? consulting.then(enter) : enter();
    };

    const enter = (): Answer | Promise<Answer> => {
      const ramp = holds.get(key);
      if (released || !ramp || slot?.isProbe || (slot && !ramp.hold.remaining)) return undefined;
      // A hold may begin, here or elsewhere, between being let out and getting to run.
      slot?.release('unsent');
      slot = undefined;
      const isTooLong = ramp.hold.remaining > longestWait(call);
      let woken = noop;
      let waiting = true;
      const waiter: RampWaiter = {
        call,
        order,
        mayProbe,
        deadline: isTooLong ? 0 : deadline,
        wake(given) {
          slot = given;
          waiting = false;
          woken();
        },
      };
      leave = () => ramp.remove(waiter);
      ramp.add(waiter);
      if (!waiting) return slot ? undefined : refusal();
      return new Promise<void>((resolve) => {
        woken = resolve;
      }).then(() => (released ? undefined : slot ? consult() : refusal()));
    };

    const answer = consult();
    if (answer && 'reason' in answer) return answer;
    return {
      ready: answer,
      expire: refusal,
      async confirm() {
        await askStore();
        return slot?.isProbe || !holds.get(key)?.hold.remaining;
      },
      release: (end) => {
        released = true;
        leave();
        if (end === 'unsent') return void slot?.release(end);
        if (end === 'cancelled' || !end.reply) return void slot?.release('unknown');
        // The hold comes first, or the free slot would let more calls out into it.
        const paced = holds.report(end, slot?.isProbe ?? false);
        const passed = !isThrottled(end);
        this.#countRun(key, passed);
        slot?.release(passed ? 'passed' : 'unknown');
        return { paced };
      },
    };
  }

  close(call: Call): void {
    this.#orders.delete(call);
  }

  #countRun(key: string, passed: boolean): void {
    const run = this.#run;
    const length = (run.key === key && now() < run.endsAt ? run.length : 0) + Number(passed);
    const ramp = this.#holds.get(key);
    ramp?.credit(length);
    this.#run = { key, length: passed && !ramp ? length : 0, endsAt: now() + RUN_GAP_MS };
  }
}
