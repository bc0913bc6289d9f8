import { now } from '../../core/time.js';
import { SleepWatch } from './sleep.js';

/** A store's copy of a hold can end this much later than ours, through jitter and latency. */
const STORE_SKEW_MS = 2000;

/**
 * The pause that a server has asked of one key. Every `maxHold`, one request may go out as a probe
 * to see whether the server still means it.
 */
export class Hold {
  /** When it ends, on the clock of `now()`. */
  until = 0;
  readonly #maxHold: number;
  readonly #sleep = new SleepWatch();
  #probeAt = 0;
  /** The end of a hold that we have lifted, but that a store may go on reporting. */
  #liftedUntil = 0;

  constructor(maxHold: number) {
    this.#maxHold = maxHold;
  }

  get remaining(): number {
    if (this.until <= now()) return 0;
    const slept = this.#sleep.slept();
    this.until -= slept;
    this.#probeAt -= slept;
    return Math.max(0, this.until - now());
  }

  /** Milliseconds until a probe may go. */
  get untilProbe(): number {
    return Math.max(0, this.#probeAt - now());
  }

  /** Whether there is nothing left to remember of it, once `ms` have passed since its end. */
  isOverFor(ms: number): boolean {
    return !this.remaining && now() > Math.max(this.until + ms, this.#liftedUntil);
  }

  /** Only ever lengthens it. `age` is how long ago a server last asked for it, if that is known. */
  extend(ms: number, age: number | undefined): void {
    const probeAt = now() + this.#maxHold - (age ?? 0);
    if (!this.remaining) this.#probeAt = probeAt;
    else if (age !== undefined) this.#probeAt = Math.max(this.#probeAt, probeAt);
    this.#sleep.slept();
    this.until = Math.max(this.until, now() + ms);
  }

  /** Takes the turn to probe. Returns the way to give it back, for a probe that is not sent. */
  takeProbe(): () => void {
    const due = this.#probeAt;
    this.#probeAt = now() + this.#maxHold;
    return () => {
      this.#probeAt = due;
    };
  }

  /** Whether it ends well after a pause of `ms` would. */
  outlasts(ms: number): boolean {
    return this.remaining > (ms && ms + STORE_SKEW_MS);
  }

  lift(staysInStore: boolean): void {
    if (!this.remaining) return;
    if (staysInStore) this.#liftedUntil = this.until + STORE_SKEW_MS;
    this.until = now();
  }

  wasLifted(ms: number): boolean {
    return now() + ms <= this.#liftedUntil;
  }
}
