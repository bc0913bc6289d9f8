import { retryLimit } from '../../core/options.js';
import { createSchedule } from '../../core/schedule.js';
import { now } from '../../core/time.js';
import type { BudgetOptions, HttpContext, HttpPolicy } from '../types.js';
import { Bucket, type Parked } from './bucket.js';
import { Keyed } from './keyed.js';

/** A schedule of this many retries counts as endless. */
const ENDLESS = 1000;

/** One client's retry budget: a bucket for each key that has failed lately. */
export class Budget {
  readonly #buckets = new Keyed<Bucket>();
  readonly #create: () => Bucket;

  constructor(options?: BudgetOptions) {
    const copy = { ...options };
    this.#create = () => new Bucket(copy);
  }

  /** While nothing has failed, a first attempt need not even work out its key. */
  get idle(): boolean {
    return this.#buckets.empty;
  }

  creditFirstAttempt(key: string): void {
    this.#buckets.get(key)?.sent(true);
  }

  open(key: string, policy: HttpPolicy): Account {
    return new Account(key, this.#buckets.ensure(key, this.#create), policy);
  }

  close(account: Account, gaveUp: boolean): void {
    account.close(gaveUp);
    this.#buckets.release(account.key);
  }
}

/** One call's dealings with a bucket. */
export class Account {
  readonly key: string;
  readonly #bucket: Bucket;
  readonly #limit: number;
  #spent = 0;
  /** Where the token of the current retry stands. */
  #token: 'held' | 'used' | undefined;
  #parked: Parked | undefined;
  /** When plain backoff would have made its last attempt. */
  #due: number | undefined;

  constructor(key: string, bucket: Bucket, policy: HttpPolicy) {
    this.key = key;
    this.#bucket = bucket;
    this.#limit = Math.min(retryLimit(policy), ENDLESS);
    bucket.join();
  }

  /** Takes a token if there is one. */
  take(): boolean {
    // The failure of a paid retry is counted by `report`.
    if (!this.#spent) this.#bucket.failed();
    return this.#fund(this.#bucket.take());
  }

  /** Resolves to whether a token came. `rest` is what is left of the backoff schedule. */
  park(attempts: number, rest: number): Promise<boolean> {
    this.#due ??= now() + rest;
    const patience = this.#due - now();
    return new Promise((resolve) => {
      const wake = (funded: boolean): void => resolve(this.#fund(funded));
      this.#parked = this.#bucket.park(this.#limit - attempts, this.#spent, patience, wake);
    });
  }

  #fund(funded: boolean): boolean {
    if (funded) this.#token = 'held';
    return funded;
  }

  /** The retry is being sent. */
  use(): void {
    if (this.#token === 'held') this.#token = 'used';
  }

  report(failed: boolean): void {
    if (this.#token !== 'used') return;
    this.#token = undefined;
    this.#spent++;
    this.#bucket.sent(false);
    if (failed) {
      this.#bucket.failed();
    } else {
      this.#bucket.recovered(this.#spent);
      this.#spent = 0;
      this.#due = undefined;
    }
  }

  /** `gaveUp` is whether the call failed for a reason that speaks of the server. */
  close(gaveUp: boolean): void {
    const bucket = this.#bucket;
    if (this.#parked) bucket.unpark(this.#parked, false);
    if (this.#token === 'held') bucket.deposit(1);
    if (gaveUp && this.#spent) bucket.lost();
    bucket.leave();
  }
}

/** The waits that would have followed `delay`, had every retry failed at once. */
export function restOfSchedule(policy: HttpPolicy, attempts: number, delay: number): number {
  const limit = retryLimit(policy);
  if (limit >= ENDLESS) return Infinity;
  // A `delay` function cannot be asked about attempts that have not happened.
  const next = policy.delay === undefined ? createSchedule(policy) : () => 0;
  let rest = 0;
  for (let attempt = 1; attempt <= limit; attempt++) {
    // A server that gave a hint would give it again.
    const wait = Math.max(next({} as HttpContext), delay);
    if (attempt > attempts) rest += wait;
  }
  return rest;
}
