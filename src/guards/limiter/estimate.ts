// What the limiter takes the server's limit to be, and how that rises while nothing is throttled.
import { SHORTEST_WINDOW_MS, type Throughput } from './send-log.js';

/** Sending resumes at this share of what got through, which leaves room for jitter and for others. */
const BACK_OFF = 0.9;
/** The first measurement takes in the burst that the server had saved up, so it counts for less. */
const FIRST_BACK_OFF = 0.8;
/** A 429 soon after the last shows that one to have cut too little, so this one cuts more. */
const SOON = { successes: 10, backOff: 0.85 };
/**
 * A search adds this share of its first rate for each burst's worth of successes. Faster overshoots
 * a window by more, and slower takes too long to find the rate behind a small token bucket.
 */
const SEARCH_STEP = 0.5;
/** The climb back to the measured limit takes at least this many successes, to keep 429s rare. */
const SHORTEST_CLIMB = 15;
/**
 * At r attempts a second the climb takes 3.8 × r^1.3 successes: 14 s at 80 a second, which makes
 * a pause of one second cheap. A slower sender climbs sooner, so two at one server even out.
 */
const CLIMB = { scale: 3.8, power: 1.3 };
/** The climb is flat at first and then steep, so a doubled limit is found in about two more climbs. */
const STEEPNESS = 2.5;
/** Few real limits are under 15 a minute, so such a rate is soon put to the test again. */
const CRAWL = 15 / 60_000;

export interface Estimate {
  /** Cost per millisecond, or `Infinity` if the server limits the requests in flight. */
  readonly rate: number;
  /** Attempts in flight, or `Infinity` if the server limits the rate. */
  readonly concurrency: number;
}

/** The estimate after so many successes at full use of it. */
export type Curve = (successes: number) => Estimate;

export const UNLIMITED: Estimate = { rate: Infinity, concurrency: Infinity };

const climbLength = (attemptsPerMs: number): number =>
  CLIMB.scale * (attemptsPerMs * 1000) ** CLIMB.power;

/** From `BACK_OFF` up to 1 over `length` successes, and on from there. */
const climb = (successes: number, length: number): number =>
  BACK_OFF + (1 - BACK_OFF) * (successes / Math.max(length, SHORTEST_CLIMB)) ** STEEPNESS;

/**
 * Each success past the first `trusted` adds what it would after a burst within one second. A rate
 * that was measured over a long pause is too low if others had used the quota up, and a curve that
 * rises only in proportion to it would keep a job crawling for hours.
 */
const recovery = (successes: number, trusted: number, cost: number): number =>
  (Math.max(0, successes - trusted) * cost * FIRST_BACK_OFF * SEARCH_STEP) / SHORTEST_WINDOW_MS;

/** After the first burst, which shows how much a server takes at once but hardly its rate. */
export function search({ rate, attempts, cost }: Throughput): Curve {
  const start = rate * FIRST_BACK_OFF;
  const step = (start * SEARCH_STEP) / attempts;
  const trusted = 2 * attempts;
  return (successes) => ({
    ...UNLIMITED,
    rate: start + Math.min(successes, trusted) * step + recovery(successes, trusted, cost),
  });
}

/** After being throttled at the rate `tried`. The further below it, the less sure the measurement. */
export function rateClimb(
  { rate, attempts, cost }: Throughput,
  tried: number,
  successes: number,
): Curve {
  const limit = Math.min(rate, successes < SOON.successes ? tried * SOON.backOff : tried);
  // A long window tells of a rate that is too high only once its whole quota has been sent.
  const length = Math.max(climbLength(limit / cost), attempts) * Math.sqrt(limit / tried);
  const trusted = limit / cost < CRAWL ? 2 * attempts : Infinity;
  return (successes) => ({
    ...UNLIMITED,
    rate: limit * climb(successes, length) + recovery(successes, trusted, cost),
  });
}

/** After being throttled with `limit` attempts in flight, each of which takes `latency`. */
export function concurrencyClimb(limit: number, latency: number): Curve {
  const length = Math.max(climbLength(limit / latency), 2 * limit);
  return (successes) => ({
    ...UNLIMITED,
    concurrency: Math.round(limit * climb(successes, length)),
  });
}
