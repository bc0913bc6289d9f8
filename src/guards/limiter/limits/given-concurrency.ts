import type { Claim, Limit, Listener } from './limit.js';

/** A callback that takes this long may be waiting for a call that was made outside it. */
const STUCK_MS = 60_000;

/** Keeps to the number of attempts in flight that was given. */
export class GivenConcurrency implements Limit {
  readonly name = 'concurrency';
  inFlight = 0;
  /** Slots that refused calls keep for their retries, so that nobody overtakes them. */
  kept = 0;
  readonly most: number;
  /** Oldest first. */
  readonly #loans = new Set<{ since: number }>();

  constructor(most: number) {
    this.most = most;
  }

  /** One at a time, calls are promised the order in which they were made. */
  get keepsOrder(): boolean {
    return this.most === 1;
  }

  get isFull(): boolean {
    return this.inFlight + this.kept >= this.most;
  }

  /** Slots whose calls are running a callback. */
  get lent(): number {
    return this.#loans.size;
  }

  /** Offers a slot to the calls that callbacks make, and to any call if one seems stuck. */
  lend(time: number): () => void {
    const loan = { since: time };
    this.#loans.add(loan);
    return () => this.#loans.delete(loan);
  }

  wait({ isNested }: Claim, time: number): number {
    if (!this.isFull) return 0;
    const [oldest] = this.#loans;
    if (!oldest || this.inFlight + this.kept - this.lent >= this.most) return Infinity;
    return isNested ? 0 : oldest.since + STUCK_MS - time;
  }

  count(): Listener {
    this.inFlight++;
    return () => this.inFlight--;
  }
}
