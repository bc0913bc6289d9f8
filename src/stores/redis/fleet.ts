import { now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { HEARTBEAT_MS, type Session } from './session.js';

/** After an outage, every worker that can reach Redis again has done so within this time. */
const REJOIN_MS = 5000;

/** Counts the workers, so that each knows its share of a limit before Redis goes down. */
export class Fleet {
  /** The session to reserve through. There is none from a failure until the next has opened. */
  session: Session | undefined;
  readonly #assumedSize: number;
  #size: number | undefined;
  /** A smaller count is not believed before this time, because its workers may be on their way. */
  #keepSizeUntil = 0;
  #countedTime = -Infinity;
  #failed = false;
  #rejoined = 1;
  #rejoinUntil = 0;

  constructor(assumedSize: number) {
    this.#assumedSize = assumedSize;
  }

  get size(): number {
    return this.#size ?? this.#assumedSize;
  }

  /**
   * The part of a limit that is free to be reserved. Workers come back from an outage one by one,
   * and those that are still away are using their shares.
   */
  get reservable(): number {
    return now() < this.#rejoinUntil ? Math.min(1, this.#rejoined / this.size) : 1;
  }

  attach(session: Session): void {
    // Calls wait for the first attempt to connect, but not for those of an outage.
    if (!this.#failed) this.session = session;
    session.opened.then(() => {
      if (session.closed) return;
      this.session = session;
      if (this.#failed) {
        this.#rejoinUntil = now() + REJOIN_MS;
        this.#keepSizeUntil = this.#rejoinUntil;
      }
      this.#count(session).catch(noop);
    }, noop);
  }

  detach(): void {
    this.session = undefined;
    this.#size = this.size;
    this.#failed = true;
    this.#rejoined = 1;
  }

  /** Nobody hears a worker leave, so whoever finds the last count old makes a new one. */
  heartbeat(session: Session): void {
    if (now() - this.#countedTime > HEARTBEAT_MS) this.#count(session).catch(noop);
  }

  heardCount(count: number): void {
    this.#countedTime = now();
    this.#rejoined = Math.max(this.#rejoined, count);
    if (count < (this.#size ?? 0) && now() < this.#keepSizeUntil) return;
    this.#size = count;
    this.#keepSizeUntil = now() + REJOIN_MS;
  }

  /** `PUBLISH` answers with the number of subscribers, and each worker is one. */
  async #count(session: Session): Promise<void> {
    const { eventsChannel } = await session.opened;
    const count = Number(await session.send('PUBLISH', eventsChannel, 'count'));
    await session.send('PUBLISH', eventsChannel, `workers ${count}`);
  }
}
