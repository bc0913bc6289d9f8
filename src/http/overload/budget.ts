import { retryLimit } from '../../core/options.js';
import { createSchedule } from '../../core/schedule.js';
import type { BudgetOptions, HttpContext, HttpPolicy } from '../types.js';
import { Bucket, type Parked } from './bucket.js';
import { Keyed } from './keyed.js';

/** A schedule longer than this counts as endless. */
const MOST_RETRIES_SUMMED = 1000;

/** One client's retry budget: a bucket for each key that has failed lately. */
export class Budget {
  readonly #options: BudgetOptions;
  readonly #buckets = new Keyed<Bucket>();

  constructor(options: BudgetOptions = {}) {
    this.#options = { ...options };
  }

  /** While nothing has failed, a first attempt need not even work out its key. */
  get idle(): boolean {
    return this.#buckets.empty;
  }

  creditFirstAttempt(key: string): void {
    this.#buckets.get(key)?.deposit(this.#options.ratio ?? 0.1);
  }

  open(key: string): Account {
    return new Account(
      key,
      this.#buckets.ensure(key, () => new Bucket(this.#options)),
    );
  }
}

/** One call's dealings with a bucket. */
export class Account {
  readonly key: string;
  readonly #bucket: Bucket;
  #spent = 0;
  /** Where the token of the current retry stands. */
  #token: 'none' | 'held' | 'used' = 'none';
  #parked: Parked | undefined;

  constructor(key: string, bucket: Bucket) {
    this.key = key;
    this.#bucket = bucket;
    bucket.join();
  }

  take(): boolean {
    return this.#fund(this.#bucket.take());
  }

  /** Resolves to whether a token came. */
  park(attempts: number, patience: number): Promise<boolean> {
    return new Promise((resolve) => {
      this.#parked = this.#bucket.park(attempts, patience, (funded) => resolve(this.#fund(funded)));
    });
  }

  #fund(funded: boolean): boolean {
    if (funded) this.#token = 'held';
    return funded;
  }

  /** The retry is being sent. */
  use(): void {
    if (this.#token !== 'held') return;
    this.#token = 'used';
    this.#spent++;
  }

  /** A recovery repays all that the call spent plus one, so a queue drains by doubling. */
  report(failed: boolean): void {
    if (this.#token !== 'used') return;
    this.#token = 'none';
    this.#bucket.report(failed);
    if (failed) return;
    this.#bucket.deposit(this.#spent + 1);
    this.#spent = 0;
  }

  /** `gaveUp` is whether the call ran out of retries or time, which is evidence of an outage. */
  close(gaveUp: boolean): void {
    const bucket = this.#bucket;
    if (this.#parked) bucket.unpark(this.#parked, false);
    if (this.#token !== 'none') bucket.report(undefined);
    if (this.#token === 'held') bucket.deposit(1);
    bucket.leave(gaveUp && this.#spent > 0);
  }
}

/** The waits that would have followed the one just taken, had every retry failed at once. */
export function restOfSchedule(policy: HttpPolicy, attempts: number, delay: number): number {
  const limit = retryLimit(policy);
  if (limit > MOST_RETRIES_SUMMED) return Infinity;
  // A `delay` function cannot be asked about attempts that have not happened.
  if (policy.delay !== undefined) return delay * (limit - attempts);
  const next = createSchedule(policy);
  let rest = 0;
  for (let attempt = 1; attempt <= limit; attempt++) {
    const wait = next({} as HttpContext);
    if (attempt > attempts) rest += wait;
  }
  return rest;
}
