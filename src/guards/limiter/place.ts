import { isInCallback } from './callbacks.js';
import { tick } from './limits/limit.js';
import type { Queue } from './queue.js';

/** What a call keeps from one attempt to the next. */
export class Place {
  readonly order = tick();
  readonly isNested = isInCallback();
  refusals = 0;
  refusedAt = 0;
  /** The queue in which nobody may overtake it, until its retry is sent. */
  keptIn: Queue | undefined;
  #hasSlot = false;

  refuse(order: number): void {
    this.refusals++;
    this.refusedAt = order;
  }

  /** Keeps a slot of this queue, if any, until `stopKeeping`. */
  keep(queue: Queue | undefined): void {
    this.keptIn = queue;
    this.#hasSlot = !!queue;
    if (queue) queue.given.concurrency.kept++;
  }

  stopKeeping(): void {
    if (!this.keptIn || !this.#hasSlot) return;
    this.#hasSlot = false;
    this.keptIn.given.concurrency.kept--;
    this.keptIn.updateSoon();
  }
}
