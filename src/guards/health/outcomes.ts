import { now } from '../../core/time.js';

/** A busy client is judged on this much time, so that neither a blip nor bad luck looks like an outage. */
const WINDOW_MS = 1000;
/** More outcomes than this add little certainty, and would cost memory and delay the verdict. */
const ENOUGH = 200;

interface Sample {
  /** Its attempt's place in the order of sending. */
  readonly order: number;
  readonly failed: boolean;
  readonly time: number;
}

/** The recent outcomes at one server: those of the last second, and at least the last `minimum`. */
export class Outcomes {
  readonly #minimum: number;
  readonly #samples: Sample[] = [];
  readonly #pending = new Set<number>();
  #sent = 0;
  #failures = 0;

  constructor(minimum: number) {
    this.#minimum = minimum;
  }

  get lastFailed(): boolean {
    return this.#samples.at(-1)?.failed ?? false;
  }

  /** Notes that an attempt is going out, and returns its place in the order of sending. */
  begin(): number {
    this.#pending.add(this.#sent);
    return this.#sent++;
  }

  /** `failed` is `undefined` for an attempt that shows nothing either way. */
  end(order: number, failed: boolean | undefined): void {
    this.#pending.delete(order);
    if (failed === undefined) return;
    const samples = this.#samples;
    const time = now();
    samples.push({ order, failed, time });
    this.#failures += Number(failed);
    while (samples.length > this.#minimum) {
      const [oldest] = samples;
      if (!oldest || (samples.length <= ENOUGH && oldest.time > time - WINDOW_MS)) break;
      this.#failures -= Number(oldest.failed);
      samples.shift();
    }
  }

  /** Whether there are at least `minimum` outcomes, and the share `threshold` of them failed. */
  areFailing(threshold: number, minimum: number): boolean {
    const { length } = this.#samples;
    if (length < minimum || this.#failures / length < threshold) return false;
    return this.#failures / (length + this.#overtaken()) >= threshold;
  }

  /**
   * How many attempts that left among the sampled ones are still out. Failures tend to come back
   * first, so without these a burst with one shard down would look like a total outage.
   */
  #overtaken(): number {
    let [first, last] = [Infinity, 0];
    for (const { order } of this.#samples) {
      first = Math.min(first, order);
      last = Math.max(last, order);
    }
    const end = Math.min(last, first + this.#samples.length);
    let count = 0;
    for (let order = first; order < end; order++) count += Number(this.#pending.has(order));
    return count;
  }
}
