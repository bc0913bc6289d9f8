import type { Claim, Limit, Listener } from './limit.js';

/** Keeps to the number of attempts in flight that was given. */
export class GivenConcurrency implements Limit {
  readonly name = 'concurrency';
  inFlight = 0;
  /** Slots that refused calls keep for their retries, so that nobody overtakes them. */
  kept = 0;
  /** Slots whose calls are running a callback. Calls that callbacks make may use these. */
  lent = 0;
  readonly most: number;

  constructor(most: number) {
    this.most = most;
  }

  wait({ isNested }: Claim): number {
    const taken = this.inFlight + this.kept - (isNested ? this.lent : 0);
    return taken < this.most ? 0 : Infinity;
  }

  count(): Listener {
    this.inFlight++;
    return () => this.inFlight--;
  }
}
