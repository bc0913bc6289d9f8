import { after, now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import type { BudgetOptions } from '../types.js';
import { Heap } from './heap.js';
import type { KeyState } from './keyed.js';

/** The weight of the newest retry in the running failure rate. */
const RECENCY = 0.1;

/** A retry that waits for a token. */
export interface Parked {
  /** The attempts behind it. */
  readonly depth: number;
  readonly order: number;
  readonly lossesBefore: number;
  readonly wake: (funded: boolean) => void;
  readonly cancelTimer: () => void;
}

/** The retry tokens of one key, and the retries that wait for them. */
export class Bucket implements KeyState {
  readonly #burst: number;
  readonly #perSecond: number;
  #tokens: number;
  #countedAt = now();
  #calls = 0;
  /** The most calls at once since there were none. */
  #peak = 0;
  /** Retries that hold a token and have no outcome yet. */
  #funded = 0;
  #failureRate = 0;
  /** Calls that spent tokens and failed all the same. */
  #losses = 0;
  #parkings = 0;
  readonly #parked = new Heap<Parked>((a, b) => (b.depth - a.depth || a.order - b.order) < 0);
  /** Parked retries whose backoff schedule would have run out by now. */
  readonly #overdue = new Set<Parked>();
  #cancelTimer = noop;

  constructor({ burst = 100, perSecond = 5 }: BudgetOptions) {
    this.#burst = burst;
    this.#perSecond = perSecond;
    this.#tokens = burst;
  }

  get busy(): boolean {
    return this.#calls > 0;
  }

  get spent(): boolean {
    return this.#tokens + this.#earned() >= this.#burst;
  }

  join(): void {
    this.#peak = Math.max(this.#peak, ++this.#calls);
  }

  leave(lost: boolean): void {
    if (lost) this.#losses++;
    if ((lost && this.#inOutage) || this.#stuck) {
      for (const parked of this.#overdue) this.unpark(parked, false);
    }
    if (--this.#calls === 0) this.#peak = 0;
  }

  /** Adds tokens, and gives them to parked retries first. */
  deposit(tokens: number): void {
    this.#tokens = Math.min(this.#tokens + this.#earned(), this.#burst) + tokens;
    this.#countedAt = now();
    while (this.#parked.top && this.#withdraw()) this.unpark(this.#parked.top, true);
    this.#tokens = Math.min(this.#tokens, this.#burst);

    this.#cancelTimer();
    if (this.#parked.top) {
      const untilNextToken = ((1 - this.#tokens) / this.#perSecond) * 1000;
      this.#cancelTimer = after(untilNextToken, () => this.deposit(0));
    }
  }

  take(): boolean {
    this.deposit(0);
    return this.#withdraw();
  }

  /** Settles a funded retry: `undefined` if it ended with no word on the server's health. */
  report(failed: boolean | undefined): void {
    this.#funded--;
    if (failed !== undefined) this.#failureRate += (Number(failed) - this.#failureRate) * RECENCY;
  }

  /** `patience` is the time that the rest of the call's backoff schedule would take. */
  park(depth: number, patience: number, wake: (funded: boolean) => void): Parked {
    const parked: Parked = {
      depth,
      order: this.#parkings++,
      lossesBefore: this.#losses,
      wake,
      cancelTimer: after(patience, () => {
        const hopeless = this.#inOutage && this.#losses > parked.lossesBefore;
        if (hopeless || this.#stuck) this.unpark(parked, false);
        else this.#overdue.add(parked);
      }),
    };
    this.#parked.add(parked);
    this.deposit(0);
    return parked;
  }

  unpark(parked: Parked, funded: boolean): void {
    if (!this.#parked.delete(parked)) return;
    this.#overdue.delete(parked);
    parked.cancelTimer();
    if (!this.#parked.top) this.#cancelTimer();
    parked.wake(funded);
  }

  #withdraw(): boolean {
    if (this.#tokens < 1) return false;
    this.#tokens--;
    this.#funded++;
    return true;
  }

  #earned(): number {
    return (Math.max(0, now() - this.#countedAt) / 1000) * this.#perSecond;
  }

  /** A few callers are no storm: they are paced, but never turned away. */
  get #inOutage(): boolean {
    return this.#failureRate > 0.5 && this.#peak > this.#burst / 3;
  }

  /** With no refill and no retry under way, neither a token nor evidence is coming. */
  get #stuck(): boolean {
    return this.#perSecond === 0 && this.#funded === 0;
  }
}
