import { now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { MARGIN } from './ceiling.js';
import type { InFlight } from './in-flight.js';
import { SHORTEST_WINDOW_MS } from './send-log.js';
import { Spacing } from './spacing.js';

/**
 * How the extra rate moves: up by `step` (per millisecond) for each answer that finds the bucket
 * still half full, and down to `cut` when one does not. It is coarse until the first cut, to get
 * near the refill rate in a second or two, and fine from then on, to stay there.
 */
const COARSE = { step: 0.001, cut: 0.6 };
const FINE = { step: 0.00005, cut: 0.85 };

/**
 * Paces a quota that resets within seconds. Emptying one costs a hold that is rounded up to a whole
 * second or two, which can be most of the time there is. So once it has run out, it is spread evenly
 * over each second, with one to spare. If it then stays full, it is a bucket that refills faster.
 */
export class QuotaPace {
  readonly #inFlight: InFlight;
  readonly #spacing = new Spacing();
  #isPacing = false;
  /** Whether it came back whole each time, and no faster when it was paced. */
  #isWindow = false;
  /** How many attempts it takes: the most that was seen since it last ran out. */
  #size = 0;
  #reports = 0;
  #countedSince = 0;
  #ranOutAt = -Infinity;
  #longestHold = 0;
  /** Attempts per millisecond beyond a quota each second. */
  #extra = 0;
  #tuning = COARSE;
  /** How many answers in a row have found it half full. */
  #halfFull = 0;

  constructor(inFlight: InFlight) {
    this.#inFlight = inFlight;
  }

  /** How many attempts may be in flight, whatever the last report said was left. */
  get room(): number {
    if (this.#reports) return this.#isPacing ? Infinity : 0;
    // Sending one to look first would cost a round trip in each window.
    return this.#isWindow && !this.#isPacing ? this.#size : 0;
  }

  get wait(): number {
    return this.#isPacing ? this.#spacing.wait : 0;
  }

  take(since: number): () => void {
    if (!this.#isPacing) return noop;
    const ms = 1 / this.#rate;
    this.#spacing.take(ms, since);
    return () => this.#spacing.giveBack(ms);
  }

  report(left: number, reset: number, sentAt: number): void {
    if (sentAt < this.#ranOutAt) return;
    if (!this.#reports++) [this.#size, this.#countedSince] = [0, sentAt];
    this.#size = Math.max(this.#size, left + 1);
    // A window cannot stay half full for longer, even across a reset.
    const wasRefilling = this.#halfFull > this.#size;
    this.#halfFull = left >= this.#size / 2 ? this.#halfFull + 1 : 0;

    if (!this.#isPacing) this.#startIfDrained(left);
    else if (!wasRefilling) this.#isWindow ||= !this.#halfFull && !this.#extra;
    else if (this.#halfFull) this.#speedUp();
    else this.#slowDown();

    if (!left) {
      this.#longestHold = Math.max(this.#longestHold, reset);
      this.#ranOutAt = now();
      this.#reports = 0;
    }
    if (!left || (this.#isPacing && this.#isWindow)) {
      // Of a small quota, the one to spare costs more than the hold does.
      const inBursts = this.#size / (this.#longestHold + this.#inFlight.latency);
      this.#isPacing = this.#size > 1 && !(this.#isWindow && inBursts > this.#rate);
    }
  }

  /** A bucket that holds less than a round trip's worth slows us down without ever running out. */
  #startIfDrained(left: number): void {
    const { active, latency } = this.#inFlight;
    const mostWindows = 2 + (now() - this.#countedSince) / SHORTEST_WINDOW_MS;
    if (!latency || active < left || this.#reports <= this.#size * mostWindows) return;
    this.#isPacing = true;
    this.#extra = active / latency / 2;
    this.#size = left + 1;
  }

  #speedUp(): void {
    this.#isWindow = false;
    // A pace that is not being used must not grow.
    if (this.#spacing.wait > -1 / this.#rate) this.#extra += this.#tuning.step;
  }

  #slowDown(): void {
    this.#extra *= this.#tuning.cut;
    this.#tuning = FINE;
  }

  get #rate(): number {
    return Math.max(1, this.#size - 1) / (SHORTEST_WINDOW_MS * MARGIN) + this.#extra;
  }
}
