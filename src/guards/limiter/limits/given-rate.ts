import type { Demand } from '../../holds/store.js';
import { ADMISSION_MS, amountOf, type Claim, type Limit, type Listener, MARGIN } from './limit.js';
import { CATCH_UP_MS, Spacing } from './spacing.js';

/** Sums of fractional costs are not exact. */
const ROUNDING = 1 + 1e-9;

export interface Rate {
  readonly limit: number;
  readonly per: number;
  readonly burst: number;
  readonly unit: string | undefined;
}

/** Asks the fleet's store for a share of the limit. Returns 0, or the milliseconds to wait. */
export type Share = (demand: Demand) => number;

/** Keeps to a limit that was given: evenly but for its burst, and in every period of `per`. */
export class GivenRate implements Limit {
  readonly name = 'rate';
  readonly rate: Rate;
  /** The amount that all waiting attempts will take, which a store may reserve ahead. */
  backlog = 0;
  readonly #share: Share | undefined;
  readonly #interval: number;
  /** Shorter than the spacing makes it, so that one late timer does not delay every period after. */
  readonly #period: number;
  readonly #spacing = new Spacing();
  /** The sends of the last period, oldest first. Spacing alone lets two costs of 60 into 100. */
  readonly #sends = new Set<{ amount: number; until: number }>();
  #spent = 0;
  #sentAt = -Infinity;
  #connectingUntil = 0;
  /** Taken from the store and not yet sent. A store takes nothing back. */
  #prepaid = 0;

  constructor(rate: Rate, share?: Share) {
    this.rate = rate;
    this.#share = share;
    this.#interval = (rate.per * MARGIN) / rate.limit;
    this.#period = Math.max(rate.per, rate.per * MARGIN - CATCH_UP_MS);
  }

  get isShared(): boolean {
    return !!this.#share;
  }

  /** Whether a new one would behave the same. */
  isRested(time: number): boolean {
    return time > Math.max(this.#spacing.due, this.#sentAt + this.#period);
  }

  wait({ cost }: Claim, time: number): number {
    const { limit, burst, unit } = this.rate;
    // The clock goes back when a test ends its fake timers.
    if (time < this.#sentAt) {
      this.#sends.clear();
      [this.#spent, this.#sentAt, this.#spacing.due] = [0, -Infinity, -Infinity];
    }
    const amount = amountOf(cost, unit);
    if (!amount) return 0;
    const ahead = Math.max(0, burst - Math.max(amount, 1)) * this.#interval;
    const spaced = this.#spacing.due - ahead - time;
    for (const oldest of this.#sends) {
      if (oldest.until > time) {
        const isFull = this.#spent + amount > limit * ROUNDING;
        return isFull ? Math.max(spaced, oldest.until - time) : spaced;
      }
      this.#sends.delete(oldest);
      this.#spent -= oldest.amount;
    }
    return spaced;
  }

  /** Takes the attempt's amount from the fleet's limit and returns 0, or returns how long to wait. */
  reserve(claim: Claim): number {
    const cost = amountOf(claim.cost, this.rate.unit);
    if (!this.#share || cost <= this.#prepaid) return 0;
    const backlog = Math.max(cost, this.backlog);
    const wait = this.#share({ cost, backlog, interval: this.#interval });
    if (!wait) this.#prepaid += cost;
    return wait;
  }

  count({ cost, since }: Claim, time: number): Listener {
    const { per, unit } = this.rate;
    const amount = amountOf(cost, unit);
    // The first sends after a lull have to connect, so the server may count them much later.
    if (time > this.#sentAt + 2 * this.#period) this.#connectingUntil = time + ADMISSION_MS;
    const until = time + this.#period;
    const late = time < this.#connectingUntil ? time + ADMISSION_MS + per : until;
    const send = { amount, until: Math.max(until, late) };
    this.#sends.add(send);
    this.#spent += amount;
    this.#prepaid = Math.max(0, this.#prepaid - amount);
    this.#sentAt = time;
    this.#spacing.take(amount * this.#interval, since, time);

    return ({ result }, answeredAt) => {
      send.until = Math.max(until, Math.min(send.until, answeredAt + per));
      if (result !== 'unsent') return;
      this.#spacing.due -= amount * this.#interval;
      // A share of the fleet's limit is for a certain time, and does not keep.
      if (answeredAt < time + CATCH_UP_MS) this.#prepaid += amount;
      if (this.#sends.delete(send)) this.#spent -= amount;
    };
  }
}
