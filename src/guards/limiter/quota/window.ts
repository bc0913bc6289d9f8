import { ADMISSION_MS, SECOND_MS, SHORT_WAIT_MS } from '../limits/limit.js';
import { countedBy, type Meter, type Report, type Send } from './meter.js';

/** A larger quota is followed by its reports alone, since each send would have to be remembered. */
const MOST_SENDS = 10_000;

/**
 * A quota that is back at its reset, in whole or in part. Resets are rounded up and may arrive late,
 * so it also goes by our own sends: each is forgotten by the server one window after it was counted.
 */
export class Window implements Meter {
  last: Report;
  #size = 0;
  #length = 0;
  #endsAt = Infinity;
  /** The latest sends that were not refused, oldest first. */
  #sends: Send[];
  /** It is turned off if a send that went before the reset is refused. */
  #mayBeatReset = true;
  /** How long the last unit of a short window is held back, and the longest that proved too short. */
  #gap = ADMISSION_MS;
  #tooShort = 0;
  #spared: Send | undefined;

  constructor(first: Report, sends: Send[]) {
    this.last = first;
    this.#sends = sends;
  }

  wait(need: number, pending: number, time: number): number {
    const left = this.last.remaining - pending;
    const sentAt = this.#sends.at(-1)?.at ?? -Infinity;
    // Some buckets report like windows, and emptying one costs a whole second. So the last unit
    // waits a little, and if more have come by then, the next waits less.
    if (left >= need) return this.#isLastUnit(pending) ? sentAt + this.#gap - time : 0;

    const oldest = this.#sends.at(-this.#size);
    const freeAt = oldest ? countedBy(oldest) + this.#length : -Infinity;
    // After the reset, one attempt goes to look. If its answer is slow, our own sends set the pace.
    if (sentAt >= this.#endsAt) return Math.max(this.#endsAt + ADMISSION_MS, freeAt) - time;
    const isOurDoing = this.#mayBeatReset && freeAt > this.last.send.at;
    const roomAt = Math.min(this.#endsAt, isOurDoing ? freeAt : Infinity);
    // What took the last units is about to report on them.
    return Math.max(roomAt, this.last.remaining ? sentAt + ADMISSION_MS : 0) - time;
  }

  count(send: Send, pending: number): void {
    if (this.#isLastUnit(pending)) this.#spared = send;
    const kept = Math.min(this.#size, MOST_SENDS);
    if (this.#sends.push(send) > 2 * kept) this.#sends = this.#sends.slice(-kept);
  }

  hear(report: Report): void {
    const { remaining, limit = 0, reset = 0, send, isNew, isRefusal, isCoarse } = report;
    const { last } = this;
    this.#size = Math.max(this.#size, limit, remaining + 1);
    this.#length = Math.max(this.#length, isCoarse && reset === SHORT_WAIT_MS ? SECOND_MS : reset);
    if (send === this.#spared) this.#adjustGap(remaining);
    if (isRefusal) {
      this.#sends = this.#sends.filter((other) => other !== send);
      if (!last.remaining && send.at >= last.send.answeredAt && send.at < this.#endsAt) {
        this.#mayBeatReset = false;
      }
    }

    // Each report bounds the window's end, so the earliest bound is the best, until more is left.
    const endsAt = countedBy(send) + reset;
    const isAnother =
      (isNew && remaining >= last.remaining) || endsAt > this.#endsAt + SHORT_WAIT_MS;
    this.#endsAt = isAnother || send.at >= this.#endsAt ? endsAt : Math.min(this.#endsAt, endsAt);
    if (isAnother || remaining < last.remaining) this.last = report;
  }

  #isLastUnit(pending: number): boolean {
    return this.last.remaining - pending === 1 && this.#length <= SHORT_WAIT_MS;
  }

  /** If even the longest gap brings nothing back, it is a true window, and the gaps end. */
  #adjustGap(remaining: number): void {
    if (!remaining) this.#tooShort = this.#gap;
    const gap = Math.max(remaining ? this.#gap / 2 : 0, this.#tooShort * 2);
    this.#gap = gap > ADMISSION_MS ? 0 : gap;
  }
}
