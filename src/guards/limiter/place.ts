import { isInCallback } from './callbacks.js';
import { tick } from './limits/limit.js';
import type { Queue } from './queue.js';

/** What a call keeps from one attempt to the next. */
export class Place {
  readonly order = tick();
  readonly isNested = isInCallback();
  refusals = 0;
  refusedAt = 0;
  hasMissedTurn = false;
  /** The queue in which nobody may overtake it, until its retry is sent. */
  firstIn: Queue | undefined;
  /** That queue, while it has a slot there and no permit. */
  keptIn: Queue | undefined;

  refuse(order: number): void {
    this.refusals++;
    this.refusedAt = order;
  }

  /** Keeps a slot of this queue, if any, until `stopKeeping`. */
  keep(queue: Queue | undefined): void {
    this.stopKeeping();
    this.firstIn = this.keptIn = queue;
    if (queue) queue.given.concurrency.kept++;
  }

  stopKeeping(): void {
    if (!this.keptIn) return;
    this.keptIn.given.concurrency.kept--;
    this.keptIn.updateSoon();
    this.keptIn = undefined;
  }
}
