import { now } from '../../core/time.js';

/** The two clocks drift apart by less than this when the date is only being corrected. */
const SHORTEST_SLEEP_MS = 2000;

/** Notices that the machine has slept. `now()` stands still meanwhile, but a server's clock does not. */
export class SleepWatch {
  #offset = Date.now() - now();

  /** The milliseconds slept since it was last asked. */
  slept(): number {
    const before = this.#offset;
    this.#offset = Date.now() - now();
    return this.#offset - before > SHORTEST_SLEEP_MS ? this.#offset - before : 0;
  }
}
