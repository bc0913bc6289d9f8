import { tokensOf } from '../../../http/hints/hint.js';
import type { Quota } from '../../../http/hints/quota.js';
import {
  ADMISSION_MS,
  type Answer,
  type Claim,
  type Limit,
  type Listener,
  SHORT_WAIT_MS,
} from './limit.js';

/** A longer wait for a refill is left to the server to ask for, where `maxRetryAfter` applies. */
const LONGEST_REFILL_MS = 60_000;

interface Send {
  readonly at: number;
  readonly tokens: number;
}

/** Follows the quota headers: no more is sent than the server says is left. */
export class ReportedQuota implements Limit {
  readonly name = 'quota';
  readonly #meters = new Map<string, Meter>();
  /** The unanswered sends that the latest reports may not have counted, oldest first. */
  readonly #pending = new Set<Send>();
  #pendingTokens = 0;
  /** A given rate is more exact than a reset that may be all rounding. */
  readonly #shortestWait: number;

  constructor(isRateGiven: boolean) {
    this.#shortestWait = isRateGiven ? SHORT_WAIT_MS : 0;
  }

  /** Milliseconds until there is room again, if the server has said that there is none. */
  emptyFor(time: number): number {
    const waits = [...this.#meters.values()].map((meter) => meter.emptyFor(time));
    return this.#longest(waits);
  }

  forget(): void {
    this.#meters.clear();
  }

  wait({ cost }: Claim, time: number): number {
    if (!this.#meters.size) return 0;
    const waits = [...this.#meters.values()].map((meter) =>
      meter.wait(meter.countsTokens ? (tokensOf(cost) ?? 1) : 1, this.#pendingAt(meter), time),
    );
    return this.#longest(waits);
  }

  count({ cost }: Claim, time: number): Listener {
    const send = { at: time, tokens: tokensOf(cost) ?? 1 };
    for (const meter of this.#meters.values()) meter.sent(this.#pendingAt(meter), time);
    this.#pending.add(send);
    this.#pendingTokens += send.tokens;
    return (answer, answeredAt) => {
      this.#settle(send);
      if (answer.result === 'served' || answer.quotas.length) this.#hear(answer, time, answeredAt);
    };
  }

  #hear({ result, quotas, hint }: Answer, sentAt: number, time: number): void {
    for (const name of this.#meters.keys()) {
      if (result === 'served' && !quotas.some((quota) => quota.name === name)) {
        this.#meters.delete(name);
      }
    }
    for (const quota of quotas) {
      const meter = this.#meters.get(quota.name) ?? new (quota.refills ? Bucket : Window)(quota);
      this.#meters.set(quota.name, meter);
      // Answers overtake one another, so a higher figure counts only if it is certain to be newer.
      const isOld = sentAt < meter.sentAt - ADMISSION_MS;
      const isNew = sentAt >= Math.min(meter.heardAt, meter.sentAt + ADMISSION_MS);
      // The hint wins, since `Retry-After` or the `retryAfter` option may have made it shorter.
      const isShortened = !quota.remaining && !quota.refills && hint !== undefined;
      const reset = isShortened ? Math.min(hint, quota.reset ?? hint) : quota.reset;
      if (!isOld) meter.hear({ ...quota, reset }, isNew, sentAt, time);
    }
    for (const send of this.#pending) {
      if (send.at >= sentAt - ADMISSION_MS) break;
      this.#settle(send);
    }
  }

  #settle(send: Send): void {
    if (this.#pending.delete(send)) this.#pendingTokens -= send.tokens;
  }

  #pendingAt({ countsTokens }: Meter): number {
    return countsTokens ? this.#pendingTokens : this.#pending.size;
  }

  #longest(waits: number[]): number {
    const longest = Math.max(0, ...waits);
    return longest > this.#shortestWait ? longest : 0;
  }
}

/** One quota. `pending` is how much of it the sends may have taken since its last report. */
abstract class Meter {
  readonly countsTokens: boolean;
  /** When the attempt whose report counts was sent, and when it was answered. */
  sentAt = -Infinity;
  heardAt = -Infinity;
  protected remaining = Infinity;

  constructor({ countsTokens }: Quota) {
    this.countsTokens = countsTokens;
  }

  emptyFor(time: number): number {
    return this.remaining ? 0 : this.wait(1, 0, time);
  }

  abstract wait(need: number, pending: number, time: number): number;
  abstract sent(pending: number, time: number): void;
  abstract hear(quota: Quota, isNew: boolean, sentAt: number, time: number): void;
}

/** A quota that refills bit by bit, and is full again at its reset. */
class Bucket extends Meter {
  #size = Infinity;
  #perMs = 0;
  #countedAt = 0;

  wait(need: number, pending: number, time: number): number {
    // A request that can never fit has to hear that from the server.
    if (need > this.#size) return 0;
    const missing = need + pending - this.#level(pending, time);
    if (missing <= 0) return 0;
    const longest = this.heardAt + (this.#perMs ? LONGEST_REFILL_MS : ADMISSION_MS) - time;
    return Math.min(missing / this.#perMs, longest);
  }

  sent(pending: number, time: number): void {
    this.remaining = this.#level(pending, time);
    this.#countedAt = time;
  }

  hear({ remaining, limit, reset }: Quota, isNew: boolean, sentAt: number, time: number): void {
    if (!isNew && remaining >= this.remaining) return;
    [this.remaining, this.sentAt, this.heardAt] = [remaining, sentAt, time];
    this.#countedAt = writtenAt(sentAt, time);
    this.#size = limit ?? Infinity;
    if (reset) this.#perMs = Math.max((limit ?? 0) - remaining, 1) / reset;
  }

  #level(pending: number, time: number): number {
    return Math.min(this.remaining + (time - this.#countedAt) * this.#perMs, this.#size + pending);
  }
}

/** A quota that is back at its reset, in whole or in part. */
class Window extends Meter {
  #size = 0;
  #length = 0;
  #beganAt = -Infinity;
  #endsAt = -Infinity;
  /** Until then, the one attempt that went to look at a new window is waited for. */
  #lookingUntil = 0;
  #lastSend = 0;
  /** How long the last unit of a short window is held back, and the longest that proved too short. */
  #gap = ADMISSION_MS;
  #tooShort = 0;
  #wasLast = false;

  wait(need: number, pending: number, time: number): number {
    const left = this.remaining - pending;
    if (time >= this.#endsAt) return 0;
    if (left < need) return this.#endsAt - time;
    // Some buckets report like windows, and emptying one costs a whole second. So the last unit
    // waits a little, and if more have come by then, the next waits less.
    const spares = left === need && this.#length <= SHORT_WAIT_MS;
    const gap = spares ? Math.min(this.#gap, (this.#endsAt - this.#lastSend) / 2) : 0;
    return Math.max(this.#lookingUntil, this.#lastSend + gap) - time;
  }

  sent(pending: number, time: number): void {
    this.#wasLast = this.remaining - pending === 1;
    this.#lastSend = time;
    if (time < this.#endsAt) return;
    // If answers are slow, the reports of this window come too late. It is taken to be like the last.
    this.remaining = this.#size + pending;
    this.#beganAt = time;
    this.#endsAt = time + Math.max(this.#length, ADMISSION_MS) + ADMISSION_MS;
    this.#lookingUntil = time + ADMISSION_MS;
  }

  hear(quota: Quota, isNew: boolean, sentAt: number, time: number): void {
    const { remaining, limit = 0, reset = 0 } = quota;
    this.#size = Math.max(this.#size, limit, remaining + 1);
    this.#length = Math.max(this.#length, reset);
    if (sentAt < this.#beganAt) return;
    if (this.#wasLast && sentAt === this.#lastSend) this.#adjustGap(remaining);

    // Each report bounds the window's end, so the earliest bound is the best, until more is left.
    const endsAt = writtenAt(sentAt, time) + reset;
    const isAnother =
      (isNew && remaining >= this.remaining) || endsAt > this.#endsAt + SHORT_WAIT_MS;
    const isFirst = isAnother || this.#lookingUntil > 0 || this.sentAt === -Infinity;
    this.#endsAt = isFirst ? endsAt : Math.min(this.#endsAt, endsAt);
    if (isFirst || remaining < this.remaining) {
      [this.remaining, this.sentAt, this.heardAt] = [remaining, sentAt, time];
    }
    this.#lookingUntil = 0;
  }

  #adjustGap(remaining: number): void {
    if (!remaining) this.#tooShort = Math.min(this.#gap, ADMISSION_MS);
    this.#gap = Math.max(
      remaining < this.#size - 1 ? this.#gap : this.#gap / 2,
      this.#tooShort * 2,
    );
  }
}

/** Middleware writes the headers when a request arrives, which may be long before the answer. */
const writtenAt = (sentAt: number, time: number): number => Math.min(time, sentAt + ADMISSION_MS);
