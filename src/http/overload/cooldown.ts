import { now } from '../../core/time.js';
import { callback, checkOptions } from '../../core/validate.js';
import { hasMethod } from '../../core/values.js';
import { type CooldownStore, LONGEST_HOLD_MS } from '../../guards/store.js';
import { serverHint, serverTime } from '../hints/hint.js';
import { quotaWait } from '../hints/quota.js';
import type { HeaderReader } from '../types.js';
import { CooldownError } from './cooldown-error.js';
import type { Gate, Result, Waiter } from './gate.js';
import { Holds } from './holds.js';
import type { Cooldown, Pass } from './pass.js';

/** Answers to one burst arrive spread out, and each lengthens the hold a little. */
const PATIENCE_SLACK = 1.1;
const STREAK_GAP_MS = 500;

export interface CooldownOptions {
  /**
   * Shares holds with other processes; see `redisCooldownStore`.
   * @default none: holds stay in this process's memory
   */
  store?: CooldownStore | undefined;
  /**
   * Told when the store fails or is slow. The call carries on regardless.
   * @default none
   */
  onError?: ((error: unknown) => unknown) | undefined;
}

const isStore = (value: unknown): boolean =>
  hasMethod<CooldownStore>(value, 'remaining') && hasMethod<CooldownStore>(value, 'hold');

/**
 * Makes a cool-down: once a server tells one call to slow down, all calls of that key wait, and
 * then leave in a ramp. One cool-down may serve several clients.
 * @example wrapFetch({ cooldown: createCooldown() })
 */
export function createCooldown(options: CooldownOptions = {}): Cooldown {
  checkOptions(options, {
    store: [
      'an object with remaining() and hold()',
      isStore,
      'wrap a Redis client in redisCooldownStore()',
    ],
    onError: callback,
  });
  return new SharedCooldown(new Holds(options.store, options.onError));
}

/** A class, because axios makes deep copies of the plain objects in a request's config. */
class SharedCooldown implements Cooldown {
  readonly #holds: Holds;
  readonly #streak = new Streak();
  #calls = 0;

  constructor(holds: Holds) {
    this.#holds = holds;
  }

  '~join'(): Pass {
    return new CallPass(this.#holds, this.#streak, this.#calls++);
  }
}

/**
 * The latest run of successes on one key: a first guess at its quota, at no cost in state per key.
 * A wrong guess costs no more than having none.
 */
class Streak {
  #key = '';
  #count = 0;
  #endsAt = 0;

  add(key: string): void {
    this.#count = this.take(key) + 1;
    this.#key = key;
    this.#endsAt = now() + STREAK_GAP_MS;
  }

  take(key: string): number {
    const count = key === this.#key && now() < this.#endsAt ? this.#count : 0;
    this.#count = 0;
    return count;
  }
}

class CallPass implements Pass {
  readonly #holds: Holds;
  readonly #streak: Streak;
  readonly #order: number;
  #key = '';
  #queued: { gate: Gate; waiter: Waiter } | undefined;
  #permit: { gate: Gate; round: number } | undefined;
  /** Counts departures, so that a wait can tell that its call has ended meanwhile. */
  #departures = 0;

  constructor(holds: Holds, streak: Streak, order: number) {
    this.#holds = holds;
    this.#streak = streak;
    this.#order = order;
  }

  async enter(key: string, patience: number, timeLeft: number): Promise<CooldownError | undefined> {
    const departures = this.#departures;
    const deadline = now() + timeLeft;
    const limit = Math.min(now() + patience * PATIENCE_SLACK, deadline);
    if (key !== this.#key) this.#settle('unknown');
    this.#key = key;

    // A hold may begin, here or elsewhere, between being let through and getting to run.
    for (;;) {
      const consulting = this.#holds.consult(key, deadline - now());
      if (consulting) await consulting;
      if (departures !== this.#departures) return undefined;
      const gate = this.#holds.gate(key);
      if (!gate || (this.#permit && !gate.heldFor)) return undefined;
      this.#settle('unknown');
      if (gate.heldFor > patience || !(await this.#queue(gate, limit))) return this.refusal();
    }
  }

  #queue(gate: Gate, limit: number): Promise<boolean> {
    return new Promise((resolve) => {
      const wake = (round: number | undefined): void => {
        this.#queued = undefined;
        if (round !== undefined) this.#permit = { gate, round };
        resolve(round !== undefined);
      };
      const waiter = { order: this.#order, limit, wake };
      this.#queued = { gate, waiter };
      gate.add(waiter);
    });
  }

  heldFor(key: string): number {
    return this.#holds.gate(key)?.heldFor ?? 0;
  }

  refusal(): CooldownError {
    return new CooldownError(Math.ceil(this.heldFor(this.#key)));
  }

  report(response: { status: number; headers: HeaderReader } | undefined): boolean {
    if (!response) {
      this.#settle('unknown');
      return false;
    }
    const { status, headers } = response;
    const hint = serverHint(headers);
    const throttled = status === 429 || status === 503 || (status === 403 && hint !== undefined);
    const hold = throttled ? hint : quotaWait(headers, serverTime(headers));
    // The hold comes first, or settling would let more calls out into it.
    if (hold) this.#holds.announce(this.#key, hold);
    if (!throttled) this.#streak.add(this.#key);
    this.#holds.gate(this.#key)?.credit(this.#streak.take(this.#key));
    this.#settle(throttled ? 'unknown' : 'passed');
    return Boolean(hold && hint && hint <= Math.min(hold, LONGEST_HOLD_MS));
  }

  leave(): void {
    this.#departures++;
    this.#queued?.gate.remove(this.#queued.waiter);
    this.#settle('unknown');
  }

  #settle(result: Result): void {
    const permit = this.#permit;
    this.#permit = undefined;
    permit?.gate.settle(permit.round, result);
  }
}
