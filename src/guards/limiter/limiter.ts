import type { Plugin } from '../../core/guard.js';
import { check, keyOrNothing, show } from '../../core/validate.js';
import { hasMethod, quietly } from '../../core/values.js';
import { install } from '../admission.js';
import { Holds } from '../holds/holds.js';
import type { LimiterStore } from '../holds/store.js';
import { LimiterGuard } from './guard.js';
import { GivenConcurrency } from './limits/given-concurrency.js';
import { GivenRate, type Rate, type Share } from './limits/given-rate.js';
import { givenRates, type LimiterOptions } from './options.js';
import { Queue } from './queue.js';
import { Leases } from './workers.js';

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
  /**
   * What the first in line waits for, while any wait: a pause, the quota that the server reports,
   * a rate, or the number in flight.
   */
  readonly waitingFor?: 'hold' | 'quota' | 'rate' | 'concurrency';
  /** In a pause, the milliseconds until the server is tried again. */
  readonly pausedFor?: number;
}

/** A limiter from `createLimiter()`. Pass it as the `limiter` option of any clients or `retry()`. */
export interface Limiter extends Plugin<'limiter'> {
  /** The figures of one key, which by default is an origin, or their sums over all keys in use. */
  stats(key?: string): LimiterStats;
  /**
   * Lifts the hold of one key, or of all keys, and forgets what was learned. With a store, it does
   * so in every process.
   */
  clear(key?: string): void;
}

/**
 * Makes a limiter: it queues attempts to keep them under the server's limit, which it is told or
 * learns. It does all that a cool-down does. One limiter may serve several clients.
 * @example wrapFetch({ limiter: createLimiter() })
 * @example wrapFetch({ limiter: createLimiter({ limit: 50, per: 60_000, concurrency: 5 }) })
 */
export function createLimiter(options: LimiterOptions = {}): Limiter {
  const rates = givenRates(options);
  const { concurrency = Infinity, maxQueue = 100_000, store, onError } = options;

  const holds: Holds<Queue> = new Holds('limiter', options, (newHold, key) => {
    const wake = (): void => holds.get(key)?.updateSoon();
    const share = (rate: Rate): Share | undefined =>
      hasMethod<LimiterStore>(store, 'take')
        ? shareOf(store, rates.length > 1 || rate.unit ? keyOfRate(key, rate) : key, wake, onError)
        : undefined;
    return new Queue(newHold, (...change) => holds.publish(...change), {
      rates: rates.map((rate) => new GivenRate(rate, share(rate))),
      concurrency: new GivenConcurrency(concurrency),
    });
  });
  // A store says what shares a limit. One at a time, no route may overtake another.
  const hasRoutes = !store && concurrency > 1;
  const settings = { holds, maxQueue, hasRoutes, hasStore: !!store, leases: new Leases() };
  const guard = new LimiterGuard(settings, rates);
  const givenRate = Math.min(
    ...rates.map(({ limit, per, unit }) => (unit ? Infinity : (limit * 1000) / per)),
  );

  return {
    '~limiter': install('limiter', guard),
    stats(key) {
      check('stats()', key, keyOrNothing);
      const stats = { queued: 0, inFlight: 0, rate: 0 };
      let busiest: Queue | undefined;
      for (const queue of holds.select(key)) {
        const learned = [...queue.routes.lanes].reduce((sum, lane) => sum + lane.learned.rate, 0);
        stats.queued += queue.size;
        stats.inFlight += queue.given.concurrency.inFlight;
        stats.rate += Math.min(givenRate, learned * 1000);
        if (queue.size > (busiest?.size ?? 0)) busiest = queue;
      }
      // With no call yet, it is the rate that the first would meet.
      return { ...stats, rate: stats.rate || givenRate, ...busiest?.obstacle };
    },
    clear: (key) => holds.clear(key),
  };
}

/** Each of several limits has a record of its own in the store. */
const keyOfRate = (key: string, { limit, per, unit }: Rate): string =>
  JSON.stringify([key, limit, per, unit ?? '']);

/** A store that fails lets the attempt go, at this process's own pace. */
function shareOf(
  store: LimiterStore,
  key: string,
  wake: () => void,
  onError: LimiterOptions['onError'],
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
