import type { Plugin } from '../../core/guard.js';
import {
  check,
  checkOptions,
  orInfinity,
  type Rule,
  type Rules,
  renamed,
  show,
} from '../../core/validate.js';
import { hasMethod, quietly } from '../../core/values.js';
import { asPlugin } from '../admission.js';
import { HOLD_RULES, type HoldOptions, Holds } from '../holds.js';
import type { CooldownStore, LimiterStore } from '../store.js';
import { Ceiling, type Share } from './ceiling.js';
import { LimiterGuard } from './guard.js';
import { Scheduler } from './scheduler.js';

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
   * The most attempts that each key may have in flight in this process.
   * @default none: the limit is learned
   */
  concurrency?: number | undefined;
  /**
   * The most calls that may wait for each key. One more rejects at once with `LimiterError`.
   * @default 100_000
   */
  maxQueue?: number | undefined;
  /**
   * Shares holds with other processes, and `limit` too if that is given; see `redisStore`.
   * @default none: each process keeps to `limit` by itself
   */
  store?: CooldownStore | LimiterStore | undefined;
}

/** What a limiter is doing, for one key or summed over all. */
export interface LimiterStats {
  /** Attempts that wait in the queue. A call that is backing off is not among them. */
  readonly queued: number;
  /** Attempts that have been sent and not yet answered. */
  readonly inFlight: number;
  /**
   * The rate that is being kept to, in requests (or cost) per second: the lower of `limit` and
   * the learned rate. It is `Infinity` for a key that has neither.
   */
  readonly rate: number;
}

/** A limiter from `createLimiter()`. Pass it as the `limiter` option of any clients or `retry()`. */
export interface Limiter extends Plugin<'limiter'> {
  /** The figures of one key, which by default is an origin, or their sums over all keys in use. */
  stats(key?: string): LimiterStats;
  /** Lifts the hold of one key, or of all keys. With a store, it does so in every process. */
  clear(key?: string): void;
}

const finitePositive: Rule = [
  'a finite number > 0',
  (value) => Number.isFinite(value) && (value as number) > 0,
];

const whole = (min: number): Rule =>
  orInfinity([
    `a whole number >= ${min}`,
    (value) => Number.isInteger(value) && (value as number) >= min,
  ]);

const RULES: Rules = {
  limit: finitePositive,
  per: finitePositive,
  concurrency: whole(1),
  maxQueue: whole(0),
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

/**
 * Makes a limiter: it queues attempts to keep them under the server's limit, which it is told or
 * learns. It does all that a cool-down does. One limiter may serve several clients.
 * @example wrapFetch({ limiter: createLimiter() })
 * @example wrapFetch({ limiter: createLimiter({ limit: 50, per: 60_000, concurrency: 5 }) })
 */
export function createLimiter(options: LimiterOptions = {}): Limiter {
  checkOptions(options, RULES, ADVICE);
  const { limit, per = 1000, concurrency, maxQueue = 100_000, store, onError } = options;
  if (limit === undefined && options.per !== undefined) {
    throw new TypeError('undaunted: per is the period of limit, so it needs limit too');
  }
  if (limit !== undefined && store && !hasMethod<LimiterStore>(store, 'take')) {
    throw new TypeError(
      'undaunted: this store has no take(), so it cannot share limit; use redisStore(), or leave out limit or store',
    );
  }

  const holds: Holds<Scheduler> = new Holds(options, (hold, key) => {
    const wake = (): void => holds.get(key)?.updateSoon();
    const share = store && shareOf(store as LimiterStore, key, wake, onError);
    const ceiling = limit === undefined ? undefined : new Ceiling(limit, per, share);
    return new Scheduler(hold, { ceiling, concurrency, maxQueue });
  });
  const givenRate = limit === undefined ? Infinity : (limit * 1000) / per;

  return {
    ...asPlugin('limiter', new LimiterGuard(holds, limit)),
    stats(key) {
      check('stats()', key, [
        'a key or nothing',
        (value) => value === undefined || typeof value === 'string',
      ]);
      const stats = { queued: 0, inFlight: 0, rate: 0 };
      for (const scheduler of holds.select(key)) {
        const { inFlight, estimate } = scheduler.learner;
        stats.queued += scheduler.waiters.size;
        stats.inFlight += inFlight.total;
        stats.rate += Math.min(givenRate, estimate.rate * 1000);
      }
      // With no call yet, it is the rate that the first would meet.
      return { ...stats, rate: stats.rate || givenRate };
    },
    clear(key) {
      for (const { learner } of holds.select(key)) learner.endPause();
      holds.clear(key);
    },
  };
}

/** A store that fails lets the attempt go, at this process's own pace. */
function shareOf(
  store: LimiterStore,
  key: string,
  wake: () => void,
  onError: HoldOptions['onError'],
): Share {
  return (demand) => {
    try {
      const wait = store.take(key, demand, wake);
      if (typeof wait === 'number' && wait >= 0) return wait;
      throw new TypeError(
        `undaunted: the store's take() must return milliseconds, got ${show(wait)}`,
      );
    } catch (error) {
      quietly(() => onError?.(error));
      return 0;
    }
  };
}
