import { now } from '../../core/time.js';
import type { Hold } from '../holds/hold.js';
import type { HeldState } from '../holds/holds.js';
import { Heap } from '../queues/heap.js';
import { Queue, type Waiter } from '../queues/queue.js';

/** A ramp doubles after this long with no success and no hold, so that nobody is stranded. */
const STALL_MS = 1000;
/** How long after a hold its ramp is kept for retries that are still backing off. */
const LINGER_MS = 10_000;

export interface RampWaiter extends Waiter {
  /** When its call was first made, relative to the others. */
  readonly order: number;
  /** The time past which it will not be held. */
  readonly deadline: number;
  readonly mayProbe: boolean;
  /** Gets its slot, or `undefined` if it was turned away. */
  wake(slot: Slot | undefined): void;
}

/** Leave to send one request. */
export interface Slot {
  readonly isProbe: boolean;
  release(result: 'passed' | 'unknown' | 'unsent'): void;
}

/**
 * Queues the calls of one key during a hold, and then lets them out: one, then two more for each
 * that gets through. A round runs from one hold to the next.
 */
export class Ramp implements HeldState {
  readonly hold: Hold;
  readonly #queue = new Queue<RampWaiter>((a, b) => a.order - b.order);
  readonly #byDeadline = new Heap<RampWaiter>((a, b) => a.deadline - b.deadline);
  #wasHeld = false;
  #round = 0;
  #freeSlots = 0;
  #inFlight = 0;
  #passed = 0;
  /** How many got through in each of the last two rounds in which any did. */
  #quotas: number[] = [];
  /** The numbers of successes at which this round's ramp starts again from one. */
  #restarts: number[] = [];
  #widenedAt = 0;

  constructor(hold: Hold) {
    this.hold = hold;
  }

  get inUse(): boolean {
    return this.#queue.top !== undefined;
  }

  get disposable(): boolean {
    return this.hold.isOverFor(LINGER_MS);
  }

  add(waiter: RampWaiter): void {
    this.#queue.add(waiter);
    this.#byDeadline.add(waiter);
    this.update();
  }

  remove(waiter: RampWaiter, slot?: Slot): void {
    if (!this.#queue.delete(waiter)) return;
    this.#byDeadline.delete(waiter);
    waiter.wake(slot);
  }

  /** Counts calls that got through before the first hold, and so were never let out here. */
  credit(passed: number): void {
    if (this.#round === 0) this.#passed += passed;
  }

  update(): void {
    const { hold } = this;
    const held = hold.remaining;
    if (held) this.#whileHeld();
    else if (this.inUse) this.#letOut();
    const next = held
      ? Math.min(held, hold.untilProbe || held)
      : this.#widenedAt + STALL_MS - now();
    this.#queue.wakeIn(next, () => this.update());
  }

  #whileHeld(): void {
    const { hold } = this;
    this.#wasHeld = true;
    const prober = !hold.untilProbe && this.#queue.find(({ mayProbe }) => mayProbe);
    if (prober) {
      const giveBack = hold.takeProbe();
      const release: Slot['release'] = (result) => {
        if (result === 'unsent') giveBack();
        this.update();
      };
      this.remove(prober, { isProbe: true, release });
    }
    const waiters = this.#byDeadline;
    while (waiters.top && waiters.top.deadline < hold.until) this.remove(waiters.top);
  }

  #letOut(): void {
    if (this.#wasHeld) this.#startRound();
    const stalled = now() >= this.#widenedAt + STALL_MS;
    if (stalled) this.#widenedAt = now();
    if (this.#atQuota && (this.#inFlight === 0 || stalled)) {
      // Going on at full width would overshoot the quota by a whole window.
      this.#restarts = this.#restarts.filter((at) => at > this.#passed + this.#inFlight);
      this.#freeSlots = 1;
    } else if (stalled) {
      const width = this.#freeSlots + this.#inFlight;
      this.#freeSlots += width;
    }
    while (this.#queue.top && this.#freeSlots > 0 && !this.#atQuota) {
      this.remove(this.#queue.top, this.#takeSlot());
    }
  }

  #takeSlot(): Slot {
    const round = this.#round;
    this.#freeSlots--;
    this.#inFlight++;
    const release: Slot['release'] = (result) => {
      if (round !== this.#round) return;
      this.#inFlight--;
      this.#freeSlots++;
      if (result === 'passed') {
        this.#passed++;
        this.#freeSlots++;
        this.#widenedAt = now();
      }
      this.update();
    };
    return { isProbe: false, release };
  }

  #startRound(): void {
    this.#wasHeld = false;
    this.#round++;
    // Two rounds, because one that straddled two of the server's windows overstates the quota.
    if (this.#passed) this.#quotas = [this.#passed, ...this.#quotas].slice(0, 2);
    this.#restarts = this.#quotas;
    this.#passed = 0;
    this.#inFlight = 0;
    this.#freeSlots = 1;
    this.#widenedAt = now();
  }

  get #atQuota(): boolean {
    return this.#restarts.some((at) => this.#passed + this.#inFlight >= at);
  }
}
