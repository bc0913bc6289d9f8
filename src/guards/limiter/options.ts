import {
  atLeast,
  check,
  checkOptions,
  finitePositive,
  orInfinity,
  type Rules,
  renamed,
  whole,
} from '../../core/validate.js';
import { hasMethod } from '../../core/values.js';
import { HOLD_RULES, type HoldOptions } from '../holds/holds.js';
import type { CooldownStore, LimiterStore } from '../holds/store.js';
import type { Rate } from './limits/given-rate.js';

/** One of a limiter's `limits`. */
export interface RateLimit {
  /** The most that each key may send in `per` milliseconds, counted in its `unit`. */
  limit: number;
  /**
   * The period of `limit`, in milliseconds.
   * @default 1000
   */
  per?: number | undefined;
  /**
   * How much of `limit` may go back to back.
   * @default 1
   */
  burst?: number | undefined;
  /**
   * What it counts, such as `'tokens'`. A request then gives `cost: { tokens: 1200 }`.
   * @default none: it counts requests, or a `cost` that is a number
   */
  unit?: string | undefined;
}

export interface LimiterOptions extends HoldOptions {
  /**
   * The most that each key may send in `per` milliseconds, counted in requests or in their `cost`.
   * Sends are spaced evenly, 5% under it. If the server allows less, the limiter learns that.
   * @default none: the limit is learned
   */
  limit?: number | undefined;
  /**
   * The period of `limit`, in milliseconds.
   * @default 1000
   */
  per?: number | undefined;
  /**
   * How much of `limit` may go back to back. No period of `per` ever holds more than `limit`.
   * @default 1
   */
  burst?: number | undefined;
  /**
   * Several limits that all hold, in place of `limit`, `per` and `burst`.
   * @default none
   */
  limits?: readonly RateLimit[] | undefined;
  /**
   * The most attempts that each key may have in flight in this process. A call that runs a callback
   * lends its slot to the calls which that makes, and after 60 s to any, so that none can hang.
   * @default none: the limit is learned
   */
  concurrency?: number | undefined;
  /**
   * The most calls that may wait for each key. One more rejects at once with `LimiterError`.
   * @default 100_000
   */
  maxQueue?: number | undefined;
  /**
   * Shares holds with other processes, and each limit that is given; see `redisStore`.
   * @default none: each process keeps to `limit` by itself
   */
  store?: CooldownStore | LimiterStore | undefined;
}

const RATE_RULES: Rules = { limit: finitePositive, per: finitePositive, burst: atLeast(1) };

const LISTED_RULES: Rules = {
  ...RATE_RULES,
  unit: ['a name', (value) => typeof value === 'string' && value !== ''],
};

const RULES: Rules = {
  ...RATE_RULES,
  limits: ['a list of { limit, per, burst, unit }', Array.isArray],
  concurrency: orInfinity(whole(1)),
  maxQueue: orInfinity(whole(0)),
  ...HOLD_RULES,
};

/** The names that bottleneck, p-throttle, p-queue and axios-rate-limit use, and likely slips. */
const ADVICE = renamed({
  interval: 'per',
  perMilliseconds: 'per',
  intervalCap: 'limit',
  maxRequests: 'limit',
  maxRPS: 'limit',
  rate: 'limit and per',
  minTime: 'limit: 1, with per',
  maxConcurrent: 'concurrency',
  highWater: 'maxQueue',
  key: "the client's key option",
});

/** Checks the options, and returns the limits that they give. */
export function givenRates(options: LimiterOptions): Rate[] {
  checkOptions(options, RULES, ADVICE);
  const { limit, per, burst, limits, store } = options;
  if (limits && (limit ?? per ?? burst) !== undefined) {
    throw new TypeError('undaunted: use limits, or limit with per and burst, not both');
  }
  if (limit === undefined && (per ?? burst) !== undefined) {
    const name = per === undefined ? 'burst is a part' : 'per is the period';
    throw new TypeError(`undaunted: ${name} of limit, so it needs limit too`);
  }
  const given = limits ?? (limit === undefined ? [] : [{ limit, per, burst }]);
  if (given.length && store && !hasMethod<LimiterStore>(store, 'take')) {
    throw new TypeError(
      'undaunted: this store has no take(), so it cannot share limit; use redisStore(), or leave out limit or store',
    );
  }
  return Array.from(given, (each: RateLimit, at) => {
    checkOptions(each, LISTED_RULES, ADVICE, `limits[${at}]`, `limits[${at}].`);
    const { limit, per = 1000, burst = 1, unit } = each;
    check(`limits[${at}].limit`, limit, finitePositive);
    if (store && burst > 1) {
      throw new TypeError(
        'undaunted: a store spaces the sends of all processes evenly, so it cannot share burst; leave out burst or store',
      );
    }
    return { limit, per, burst: Math.min(burst, limit), unit };
  });
}
