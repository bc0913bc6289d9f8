import { tokensOf } from '../../../http/hints/hint.js';
import { Bucket } from '../quota/bucket.js';
import type { Meter, Report, Send } from '../quota/meter.js';
import { Window } from '../quota/window.js';
import {
  ADMISSION_MS,
  type Answer,
  type Claim,
  type Limit,
  type Listener,
  SHORT_WAIT_MS,
} from './limit.js';

/** Follows the quota headers: no more is sent than the server says is left. */
export class ReportedQuota implements Limit {
  readonly name = 'quota';
  readonly #meters = new Map<string, Meter>();
  /** The unanswered sends that the latest reports may not have counted, oldest first. */
  readonly #pending = new Set<Send>();
  #pendingTokens = 0;
  readonly #isRateGiven: boolean;

  constructor(isRateGiven: boolean) {
    this.#isRateGiven = isRateGiven;
  }

  /** Milliseconds until there is room again, if the server has said that there is none. */
  emptyFor(time: number): number {
    return this.#longest((meter) => (meter.last.remaining ? 0 : meter.wait(1, 0, time)));
  }

  forget(): void {
    this.#meters.clear();
  }

  wait({ cost }: Claim, time: number): number {
    return this.#longest((meter) => {
      const need = meter.last.countsTokens ? (tokensOf(cost) ?? 1) : 1;
      return meter.wait(need, this.#pendingAt(meter), time);
    });
  }

  count({ cost }: Claim, time: number): Listener {
    // The first requests have to connect.
    const lag = this.#meters.size ? ADMISSION_MS : SHORT_WAIT_MS;
    const send = { at: time, lag, tokens: tokensOf(cost) ?? 1, answeredAt: Infinity };
    for (const meter of this.#meters.values()) meter.count(send, this.#pendingAt(meter));
    this.#pending.add(send);
    this.#pendingTokens += send.tokens;
    return (answer, answeredAt) => {
      send.answeredAt = answeredAt;
      if (answer.result === 'served' || answer.quotas.length) this.#hear(answer, send);
      this.#settle(send);
    };
  }

  #hear({ result, quotas, hint }: Answer, send: Send): void {
    const isRefusal = result === 'refused';
    for (const name of this.#meters.keys()) {
      if (result === 'served' && !quotas.some((quota) => quota.name === name)) {
        this.#meters.delete(name);
      }
    }
    for (const quota of quotas) {
      const known = this.#meters.get(quota.name);
      const { at = -Infinity, answeredAt = -Infinity } = known?.last.send ?? {};
      if (send.at < at - ADMISSION_MS) continue;
      const isNew = send.at >= Math.min(answeredAt, at + ADMISSION_MS);
      // The hint wins, since `Retry-After` or the `retryAfter` option may have made it shorter.
      const isShortened = !quota.remaining && !quota.refills && hint !== undefined;
      const reset = isShortened ? Math.min(hint, quota.reset ?? hint) : quota.reset;
      const report = { ...quota, reset, send, isNew, isRefusal };
      (known ?? this.#addMeter(report)).hear(report);
    }
    for (const older of this.#pending) {
      if (older.at >= send.at - ADMISSION_MS) break;
      this.#settle(older);
    }
  }

  #addMeter(first: Report): Meter {
    const meter = first.refills ? new Bucket(first) : new Window(first, [...this.#pending]);
    this.#meters.set(first.name, meter);
    return meter;
  }

  #settle(send: Send): void {
    if (this.#pending.delete(send)) this.#pendingTokens -= send.tokens;
  }

  #pendingAt({ last }: Meter): number {
    return last.countsTokens ? this.#pendingTokens : this.#pending.size;
  }

  #longest(waitAt: (meter: Meter) => number): number {
    let longest = 0;
    for (const meter of this.#meters.values()) {
      const wait = waitAt(meter);
      // A given rate is more exact than a window's reset that may be all rounding.
      const isRounding = this.#isRateGiven && !meter.last.refills && wait <= SHORT_WAIT_MS;
      if (!isRounding) longest = Math.max(longest, wait);
    }
    return longest;
  }
}
