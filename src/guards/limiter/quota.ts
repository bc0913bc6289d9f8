import { now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import type { Quota } from '../../http/hints/quota.js';
import type { InFlight } from './in-flight.js';
import { QuotaPace } from './quota-pace.js';

/** A longer wait for tokens is left to the server to ask for, where `maxRetryAfter` applies. */
const LONGEST_REFILL_MS = 60_000;
/** A window of one second can read as two, once its end and the `Date` header are rounded. */
const SHORT_RESET_MS = 2000;

/** The attempt whose answer brought a report. */
interface Reporter {
  readonly cost: number;
  readonly sentAt: number;
  readonly wasOverdue: boolean;
}

/** Follows the quota headers of one key: no more attempts are in flight than the quota has left. */
export class ReportedQuota {
  /** Whether the server has ever reported one. */
  isKnown = false;
  readonly #inFlight: InFlight;
  /** How many more attempts it takes, by the report that counts. */
  #left = Infinity;
  #reportedAt = 0;
  #refilledAt = 0;
  #hasLongWindow = false;
  #pace: QuotaPace | undefined;

  constructor(inFlight: InFlight) {
    this.#inFlight = inFlight;
  }

  get isEmpty(): boolean {
    return this.#left < 1;
  }

  /** How many attempts may be in flight. Once an empty quota's hold is over, one goes to look. */
  get room(): number {
    return Math.max(1, this.#left, this.#pace?.room ?? 0);
  }

  /** Milliseconds until the next attempt. If the quota is quite empty, a hold may say more. */
  get wait(): number {
    return Math.max(this.#refilledAt - now(), this.#pace?.wait ?? 0);
  }

  /** Counts a send that has waited from the time `since`. Returns the way to undo that. */
  take(since: number): () => void {
    return this.#pace?.take(since) ?? noop;
  }

  report(quotas: readonly Quota[], { cost, sentAt, wasOverdue }: Reporter): void {
    let left = Infinity;
    let tightest: Quota | undefined;
    for (const quota of quotas) {
      const need = quota.countsTokens ? cost : 1;
      const attempts = Math.floor(quota.remaining / need);
      if (attempts < left) [left, tightest] = [attempts, quota];
      this.#awaitRefill(quota, need);
    }
    this.isKnown ||= tightest !== undefined;

    // A token bucket's reset is exact enough as it is, since a hold takes only a part of it.
    const reset = tightest?.refills ? undefined : tightest?.reset;
    // The last seconds of a long window are no short one.
    this.#hasLongWindow ||= (reset ?? 0) > SHORT_RESET_MS;
    if (reset === undefined || this.#hasLongWindow) this.#pace = undefined;
    else this.#pace ??= new QuotaPace(this.#inFlight);
    this.#pace?.report(left, reset ?? 0, sentAt);

    // A late report is old: it does not show the attempts that have become overdue since.
    if (wasOverdue) left -= this.#inFlight.total - this.#inFlight.active;
    // Answers overtake one another, so a higher figure counts only if it is certain to be newer.
    if (left < this.#left || sentAt >= this.#reportedAt) {
      this.#left = left;
      this.#reportedAt = now();
    }
  }

  /** A hold lasts only until a bucket has one token, and starts only if it has none. */
  #awaitRefill({ remaining, limit = 0, reset = 0, refills }: Quota, need: number): void {
    if (!refills || need <= 1 || remaining >= need || need > limit) return;
    const ms = (reset * (need - remaining)) / (limit - remaining);
    this.#refilledAt = now() + Math.min(ms, LONGEST_REFILL_MS);
  }
}
