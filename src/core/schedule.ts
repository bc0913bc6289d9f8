import { COMMON_RENAMES, COMMON_RULES, checkPolicy, retryLimit } from './options.js';
import type { BackoffOptions, Context, Jitter } from './types.js';
import { atLeast, check, orInfinity, renamed } from './validate.js';

const FIVE_MINUTES = 300_000;

/** Gives the wait before each retry in turn. */
export type Schedule<C> = (context: C) => number;

export function createSchedule<C extends Context>(options: BackoffOptions<C>): Schedule<C> {
  const { initialDelay = 200, factor = 2, jitter = 1, delay } = options;
  const fixed = typeof delay === 'number' ? delay : 0;
  const cap = Math.min(
    options.maxDelay ?? Math.max(FIVE_MINUTES, initialDelay, fixed),
    Number.MAX_SAFE_INTEGER,
  );
  let retry = 0;
  let previous = initialDelay;

  return (context) => {
    // The guard keeps 0 × Infinity from becoming NaN.
    const base = initialDelay && initialDelay * factor ** retry++;
    const chosen = typeof delay === 'function' ? delay(context) : delay;
    if (chosen !== undefined) {
      check('the result of delay', chosen, orInfinity(atLeast(0)));
      return Math.min(chosen, cap);
    }
    const [low, high] = range(jitter, Math.min(base, cap), cap, initialDelay, previous);
    previous = between(low, high);
    return previous;
  };
}

/** At the cap a range slides down instead of shrinking, so that waits stay spread out. */
function range(
  jitter: Jitter,
  base: number,
  cap: number,
  first: number,
  previous: number,
): [low: number, high: number] {
  if (jitter === 'full') return [0, base];
  if (jitter === 'equal') return [base / 2, base];
  if (jitter === 'decorrelated') return [Math.min(first, cap / 3), Math.min(previous * 3, cap)];
  const stretch = 1 + (jitter || 0);
  return [Math.min(base, cap / stretch), Math.min(base * stretch, cap)];
}

/** A random time from `low` up to `high`, in steps of one millisecond. */
export const between = (low: number, high: number): number =>
  low + Math.floor(Math.random() * Math.max(0, high - low));

/**
 * The schedule alone: an iterable of the waits in milliseconds, one per retry.
 * @example [...backoff({ initialDelay: 100, jitter: false })] // [100, 200, 400]
 */
export function backoff(options: BackoffOptions = {}): Iterable<number> {
  checkPolicy(options, COMMON_RULES, renamed(COMMON_RENAMES));
  return {
    *[Symbol.iterator]() {
      const next = createSchedule(options);
      for (let attempt = 1, elapsed = 0; attempt <= retryLimit(options); attempt++) {
        const delay = next(Object.freeze({ attempt, elapsed }));
        elapsed += delay;
        yield delay;
      }
    },
  };
}
