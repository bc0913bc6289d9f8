import { retryLimit } from '../../core/options.js';
import { now } from '../../core/time.js';
import { SHORTEST_WINDOW_MS } from './send-log.js';
import type { Waiter } from './waiters.js';

/** Bounds how late we notice that a long window has opened. */
export const LONGEST_GAP_MS = 10_000;
/** A little over the longest common window. */
const MINUTE_MS = 64_000;
/** Three retries at this factor reach from one second to a minute. */
const TURN_FACTOR = 8;
/** Two windows of a minute, so that a limit per minute is never taken for a server that stays shut. */
const SHORTEST_PATIENCE_MS = 120_000;
/** So that a long hint, waited out once or twice, is not taken for that either. */
const FEWEST_PROBES = 3;

/** The time from a 429 until a request gets through again. Single probes go out, at growing gaps. */
export class Pause {
  readonly began = now();
  /** How long the server took to throttle the attempt that began it. */
  readonly roundTrip: number;
  /** Whether it marks a limit that is worth measuring. */
  readonly isLimit: boolean;
  /** How many attempts the server was working on when it turned one away. */
  busy: number;
  /** The fewest that it was working on when it turned a probe away. */
  leastBusy = Infinity;
  /** How many probes were throttled. */
  probes = 0;
  /** How many have not been answered. */
  probesOut = 0;
  isHinted = false;
  #gap: number;
  #probeAt: number;
  #throttledAt = 0;
  /** The last moment at which the server is known to have had no room. */
  #shutAt = 0;

  constructor(sentAt: number, interval: number, busy: number, isLimit: boolean) {
    this.roundTrip = now() - sentAt;
    this.isLimit = isLimit;
    this.busy = busy;
    // Long enough for the last probe's answer, and for a token bucket to gain two tokens.
    this.#gap = Math.min(Math.max(this.roundTrip * 1.5, interval * 2, 1), LONGEST_GAP_MS);
    this.#probeAt = sentAt + this.#gap;
  }

  /** Milliseconds until the next probe. */
  get untilProbe(): number {
    return Math.max(0, this.#probeAt - now());
  }

  /** Milliseconds until this waiter may be the probe. */
  wait({ call, throttled, throttledAt }: Waiter): number {
    if (this.isHinted || !throttled) return this.untilProbe;
    // No fresh call is left to probe, so this one spreads its retries over the common windows.
    const isLast = throttled > 1 && call.attempts >= retryLimit(call.policy);
    const age = throttledAt - this.began;
    const next = age < SHORTEST_WINDOW_MS ? SHORTEST_WINDOW_MS : age * TURN_FACTOR;
    const turn = isLast ? MINUTE_MS : Math.min(next, MINUTE_MS);
    return Math.max(this.untilProbe, this.began + turn - now());
  }

  /** Counts a probe. Returns the way to undo that. */
  takeProbe(): () => void {
    const due = this.#probeAt;
    this.#probeAt = now() + this.#gap;
    return () => {
      this.#probeAt = due;
    };
  }

  throttled(sentAt: number, hint: number, isProbe: boolean): void {
    this.isHinted = hint > 0;
    this.#throttledAt = now();
    // Hints are rounded up to whole seconds.
    this.#shutAt = Math.max(this.#shutAt, sentAt + Math.max(0, hint - 1000));
    if (!isProbe) {
      // The hold times the first probe. Gaps are for when the hint proves wrong.
      if (hint) this.#probeAt = now();
      return;
    }
    this.probes++;
    this.#gap = Math.min(this.#gap * 2, LONGEST_GAP_MS);
    this.#probeAt = Math.max(this.#probeAt, sentAt + this.#gap);
  }

  /** When the server had room again, at a guess, given that it had at the time `by`. */
  reopened(by: number): number {
    // Any longer, and nobody was asking.
    const unknown = Math.min(by - this.#shutAt, this.isHinted ? 1000 : this.#gap);
    // Early, because too high a rate is soon corrected, while too low a one wastes time for long.
    return Math.min(by, this.#shutAt + unknown / 4);
  }

  /** Whether a call that accepts hints of up to `longestWait` should stop waiting for its end. */
  isHopeless(longestWait: number): boolean {
    const patience = Math.max(SHORTEST_PATIENCE_MS, 2 * longestWait);
    return this.probes >= FEWEST_PROBES && this.#throttledAt - this.began >= patience;
  }
}
