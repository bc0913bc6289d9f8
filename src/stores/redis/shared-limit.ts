import { now } from '../../core/time.js';
import { noop, quietly } from '../../core/values.js';
import type { Demand } from '../../guards/holds/store.js';
import type { Fleet } from './fleet.js';
import type { Timestamp } from './format.js';
import { reserve } from './scripts.js';
import type { Session } from './session.js';

/** How much of the timeline is reserved at once. More saves round trips, and makes others wait. */
const RESERVATION_MS = 50;
const LONGEST_RESERVATION_MS = 1000;
/** How late an attempt may use its time. Timers are never punctual, but lateness bunches sends. */
const GRACE_MS = 25;
/** What `take` answers while Redis is being asked. `wake` normally comes long before. */
const ASK_AGAIN_MS = 250;

/** The unused part of a stretch of the timeline that belongs to this worker. */
interface Reservation {
  start: number;
  end: number;
}

/**
 * One key's limit, as this worker sees it. The fleet shares a timeline in Redis, on which an
 * attempt takes up `cost * interval` milliseconds. A worker reserves the next free stretch when it
 * has attempts to send, and sends each at the start of its time. Without Redis, it sends at an
 * equal share of the rate.
 */
export class SharedLimit {
  readonly #hash: string;
  readonly #fleet: Fleet;
  readonly #waiting = new Set<() => void>();
  #reservations: Reservation[] = [];
  #reserving = false;
  #reservedUntil: Timestamp = 0;
  /** Whether the last reservation had to queue behind another worker's. */
  #contended = false;
  /** The last two. One slow answer may only mean that this worker was too busy to read it. */
  #roundTrips: [number, number] = [0, 0];
  /** Redis's clock minus ours. */
  #offset = -Infinity;
  /** About how much of the timeline was used in the `RESERVATION_MS` before the last attempt. */
  #recentUse = 0;
  #lastAttempt = 0;
  /** How often in a row this worker has come too late for its time. */
  #misses = 0;
  /** When its equal share next lets it send. */
  #nextTurn: number | undefined;

  constructor(hash: string, fleet: Fleet) {
    this.#hash = hash;
    this.#fleet = fleet;
  }

  take({ cost, backlog, interval }: Demand, wake: () => void): number {
    const { session, size, reservable } = this.#fleet;
    const time = now();
    const period = cost * interval * size;
    if (!session) return this.#takeTurn(period, time);

    const length = (cost * interval) / reservable;
    const queued = (backlog * interval) / reservable;
    const recentUse = this.#recentUse * Math.exp((this.#lastAttempt - time) / RESERVATION_MS);
    // Calls that come one at a time have no backlog, so recent use stands in for it.
    const expected = Math.floor(recentUse / length) * length;
    const reservation = this.#reservationFor(length, time);
    if (!reservation) {
      this.#waiting.add(wake);
      this.#reserve(session, Math.max(length, queued, expected), length);
      return ASK_AGAIN_MS;
    }
    if (reservation.start > time) return reservation.start - time;

    // Busy workers take turns on the timeline, and this keeps them apart if Redis goes down.
    this.#nextTurn = reservation.start + period;
    reservation.start += length;
    this.#misses = 0;
    this.#recentUse = recentUse + length;
    this.#lastAttempt = time;
    this.#reserveAhead(session, Math.max(queued - length, expected), length);
    return 0;
  }

  /** It doubles with each miss, or a worker whose timers are always late would never send. */
  get #grace(): number {
    return GRACE_MS * 2 ** this.#misses;
  }

  /** Enough to keep a worker busy while its next reservation is on its way. */
  get #reservationLength(): number {
    const roundTrip = Math.min(...this.#roundTrips);
    return Math.min(Math.max(RESERVATION_MS, 2 * roundTrip), LONGEST_RESERVATION_MS);
  }

  #takeTurn(period: number, time: number): number {
    // The other workers have begun to use their shares, which overlap any reservation.
    this.#reservations = [];
    // A random start, and skipping only whole turns, keep workers from sending in step.
    this.#nextTurn ??= time + Math.random() * period;
    const late = time - this.#grace - this.#nextTurn;
    if (late > 0) {
      this.#nextTurn += Math.ceil(late / period) * period;
      this.#misses++;
    }
    if (this.#nextTurn > time) return this.#nextTurn - time;
    this.#nextTurn += period;
    this.#misses = 0;
    return 0;
  }

  /** The first reservation with room for an attempt, once the time that has passed is dropped. */
  #reservationFor(length: number, time: number): Reservation | undefined {
    for (;;) {
      const [first, next] = this.#reservations;
      if (!first) return undefined;
      first.start = Math.max(first.start, time - this.#grace);
      const room = first.end - first.start;
      // Sums of fractions are not exact.
      if (room >= length * 0.999) return first;
      // The last one is kept while it runs, as the next may join on to it.
      if (!next && room > 0) return undefined;
      this.#reservations.shift();
      // A short remainder is carried over, or attempts of mixed costs would waste much of the limit.
      if (next) next.end += Math.min(Math.max(room, 0), RESERVATION_MS);
      else if (first.end < time) this.#misses++;
    }
  }

  /** Asks before the reservations run out, so that a busy worker does not wait for Redis. */
  #reserveAhead(session: Session, wanted: number, length: number): void {
    // The next attempt's cost is a guess. A large wrong one would take time that others can use.
    if (this.#contended && length > RESERVATION_MS) return;
    const held = this.#reservations.reduce((sum, { start, end }) => sum + end - start, 0);
    if (held < Math.min(wanted / 2, this.#reservationLength) && wanted >= length / 2) {
      this.#reserve(session, wanted - held, length);
    }
  }

  /** Reserves time for a whole number of attempts of `length`. */
  #reserve(session: Session, wanted: number, length: number): void {
    if (this.#reserving) return;
    this.#reserving = true;
    const attempts = Math.max(1, Math.round(Math.min(wanted, this.#reservationLength) / length));
    // The session reports a failure, and the waiting limiters then go on at their share.
    this.#book(session, attempts * length)
      .catch(noop)
      .then(() => {
        this.#reserving = false;
        const waiting = [...this.#waiting];
        this.#waiting.clear();
        for (const wake of waiting) void quietly(wake);
      });
  }

  async #book(session: Session, length: number): Promise<void> {
    await session.opened;
    const asked = now();
    const { answeredAt, startsAt } = await reserve(session, this.#hash, length);
    const time = now();
    this.#roundTrips = [this.#roundTrips[1], time - asked];
    // Redis read its clock between the question and the answer. The estimate moves only when it
    // falls outside those bounds, so a slow answer does not shift this worker against the others.
    this.#offset = Math.min(Math.max(this.#offset, answeredAt - time), answeredAt - asked);

    const joins = Math.abs(startsAt - this.#reservedUntil) < 0.01;
    this.#contended = !joins && startsAt > answeredAt;
    this.#reservedUntil = startsAt + length;
    const last = this.#reservations.at(-1);
    const start = Math.max(startsAt - this.#offset, time);
    if (last && joins) last.end += length;
    else this.#reservations.push({ start, end: start + length });
  }
}
