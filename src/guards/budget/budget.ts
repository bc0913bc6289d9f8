import type { Assessed, Planned, Refusal } from '../../core/attempt.js';
import type { Call, Stop } from '../../core/call.js';
import type { Guard, Permit } from '../../core/guard.js';
import { retryLimit } from '../../core/options.js';
import { createSchedule } from '../../core/schedule.js';
import { now } from '../../core/time.js';
import { Keyed } from '../keyed.js';
import { type BudgetOptions, type Parked, TokenBucket } from './bucket.js';

/** A schedule of this many retries counts as endless. */
const ENDLESS = 1000;

/** One call's dealings with a bucket. */
interface Account {
  readonly key: string;
  readonly bucket: TokenBucket;
  /** The tokens used since the call last got through. */
  used: number;
  /** The id of the retry that needs a token. */
  retry?: number;
  hasToken?: boolean;
  /** When plain backoff would have made its last attempt. */
  due?: number | undefined;
}

/**
 * One client's retry budget. A retry after a transient failure takes a token from its key's
 * bucket, and is parked while there is none. A bucket exists only for a key that has failed lately.
 */
export class Budget implements Guard {
  readonly #options: BudgetOptions;
  readonly #buckets = new Keyed<TokenBucket>();
  readonly #accounts = new WeakMap<Call, Account>();
  /** A first attempt may be asked about twice, and must earn its share of a token once. */
  readonly #credited = new WeakSet<Call>();

  constructor(options?: BudgetOptions) {
    this.#options = { ...options };
  }

  /** `true` while it has no interest in first attempts, which may then skip it. */
  get idle(): boolean {
    return this.#buckets.empty;
  }

  plan(last: Assessed, next: Planned, call: Call): undefined {
    // Polling, a token refresh and a retry that another guard paces are free.
    if (!last.failed || !last.transient || last.paced) return undefined;
    const { key } = next.request;
    let account = this.#accounts.get(call);
    if (account?.key !== key) {
      this.close(call, undefined);
      const bucket = this.#buckets.ensure(key, () => new TokenBucket(this.#options));
      bucket.join();
      account = { key, bucket, used: 0 };
      this.#accounts.set(call, account);
    }
    // The failure of a paid retry was counted when its permit was released.
    if (!account.used) account.bucket.failed();
    account.retry = next.id;
    account.hasToken ||= account.bucket.take();
    return undefined;
  }

  acquire(attempt: Planned, call: Call): Permit | undefined {
    if (!call.attempts && !this.idle && !this.#credited.has(call)) {
      this.#credited.add(call);
      this.#buckets.get(attempt.request.key)?.sent(true);
    }
    const account = this.#accounts.get(call);
    if (account?.retry !== attempt.id) return undefined;

    const { bucket } = account;
    let parked: Parked | undefined;
    const park = (resolve: (refusal: Refusal | undefined) => void): void => {
      const rest = restOfSchedule(call, attempt.delay);
      account.due ??= now() + rest;
      const retriesLeft = Math.min(retryLimit(call.policy), ENDLESS) - call.attempts;
      parked = bucket.park(call, retriesLeft, account.used, account.due - now(), (funded) => {
        account.hasToken = funded;
        resolve(funded ? undefined : { reason: 'budget' });
      });
    };
    const ready = account.hasToken ? undefined : new Promise(park);
    return {
      // A token may have come during the backoff.
      ready: account.hasToken ? undefined : ready,
      release(end) {
        if (parked) bucket.unpark(parked, false);
        if (end !== 'unsent') account.hasToken = false;
        if (typeof end === 'string') return;
        account.used++;
        bucket.sent(false);
        if (end.failed && end.transient) return void bucket.failed();
        bucket.recovered(account.used);
        account.used = 0;
        account.due = undefined;
      },
    };
  }

  close(call: Call, reason: Stop): void {
    // A weak collection shrinks only on a delete, so it would stay as large as the largest crowd.
    this.#credited.delete(call);
    const account = this.#accounts.get(call);
    if (!account) return;
    this.#accounts.delete(call);
    const { bucket } = account;
    if (account.hasToken) bucket.deposit(1);
    // Our own refusal and the caller's abort say nothing of the server.
    if (account.used && reason && reason !== 'budget' && reason !== 'aborted') bucket.lost();
    bucket.leave();
    this.#buckets.release(account.key);
  }
}

/** The waits that would have followed `delay`, had every retry failed at once. */
function restOfSchedule({ policy, attempts }: Call, delay: number): number {
  const limit = retryLimit(policy);
  if (limit >= ENDLESS) return Infinity;
  // A `delay` function cannot be asked about attempts that have not happened.
  const next =
    policy.delay === undefined ? createSchedule({ ...policy, delay: undefined }) : () => 0;
  let rest = 0;
  for (let attempt = 1; attempt <= limit; attempt++) {
    // A server that gave a hint would give it again.
    const wait = Math.max(next({ attempt, elapsed: 0 }), delay);
    if (attempt > attempts) rest += wait;
  }
  return rest;
}
