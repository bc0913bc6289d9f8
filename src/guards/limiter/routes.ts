// Which calls share a lane. All routes start in one, since most servers have one limit for all.
// A route gets another when the server shows that it counts that route apart.
import type { Lane, Waiter } from './lane.js';
import { type Answer, MEMORY_MS, SHORT_WAIT_MS, tick } from './limits/limit.js';
import { EVIDENCE } from './limits/streak.js';

/** Paths with names in them make routes without end. */
const MOST_ROUTES = 1000;
const MOST_LANES = 100;
/** Two lanes that get this many times as much through as one did have two limits. */
const GAIN = 1.5;

/** A URL's path, less each segment that has a digit, as ids do. */
export const routeOf = (url: string): string =>
  (/^(?:[^/?#]*\/\/[^/?#]*)?([^?#]*)/.exec(url)?.[1] ?? '')
    .split('/')
    .filter(Boolean)
    .map((segment) => (/\d/.test(segment) ? '*' : segment))
    .join('/');

export class Routes<W extends Waiter> {
  /** The lane of every route that has no other. */
  shared: Lane<W>;
  readonly lanes = new Set<Lane<W>>();
  readonly #createLane: () => Lane<W>;
  readonly #known = new Map<string, Lane<W>>();
  /** How many calls of each route were turned away, or found the quota empty, since one got through. */
  readonly #refusals = new Map<string, number>();
  /** The shared lane is on trial, since the routes that met a limit have kept the one before it. */
  #trial: { readonly before: Lane<W>; readonly since: number; needed: number } | undefined;
  /** Until then, all routes are taken to share the limit, since a trial has shown it. */
  #sharedUntil = 0;

  constructor(shared: Lane<W>, createLane: () => Lane<W>) {
    this.shared = shared;
    this.lanes.add(shared);
    this.#createLane = createLane;
  }

  laneOf(waiter: Pick<Waiter, 'route'>): Lane<W> {
    return (this.lanes.size > 1 && this.#known.get(waiter.route ?? '')) || this.shared;
  }

  /** Takes in what an answer shows of its route, and returns the lane that the answer is about. */
  sort(waiter: W, { result, quotas }: Answer, sentAt: number, time: number): Lane<W> {
    const isRefusal = result === 'refused' || result === 'unavailable';
    const isEmpty = isRefusal || quotas.some(({ remaining }) => !remaining);
    const isNews = isEmpty || quotas.length || this.#refusals.size || this.#trial;
    const route = isNews ? waiter.route : undefined;
    if (route === undefined) return this.laneOf(waiter);

    if (this.#trial && result === 'served' && sentAt > this.#trial.since) this.#trial.needed--;
    if (this.#trial && isEmpty && this.laneOf(waiter) === this.shared) this.#endTrial(time);
    if (isEmpty) {
      const count = (this.#refusals.get(route) ?? 0) + Number(!waiter.refusals);
      remember(this.#refusals, route, count);
    } else if (result === 'served') this.#refusals.delete(route);

    const signature = quotas.map(({ label = '', limit = '' }) => `${label}${limit}`).join('');
    if (signature && !this.#known.has(route)) this.#sortBySignature(route, signature, time);
    return this.laneOf(waiter);
  }

  /** Moves a route that goes on being refused while the others get through. */
  singleOut({ route }: W, time: number): void {
    if (route === undefined || (this.#refusals.get(route) ?? 0) < EVIDENCE) return;
    if (this.#refusals.size > 1 || this.laneOf({ route }) !== this.shared) return;
    const lane = this.#addLane(time);
    if (lane) this.#move(route, lane);
  }

  /**
   * The shared lane has to wait for `ms`, or for an unknown time. If any of `waiters` is of a route
   * that was not asked to, the routes that were keep the lane, and the others get a new one.
   */
  check(waiters: () => W[], ms: number, time: number): void {
    if (this.#trial || time < this.#sharedUntil || !this.#refusals.size) return;
    const isOther = ({ route }: W): boolean => route !== undefined && !this.#refusals.has(route);
    const before = this.shared;
    const lane = waiters().some(isOther) && this.#addLane(time);
    if (!lane) return;

    for (const [route, own] of this.#known) if (own === before) this.#known.delete(route);
    for (const route of this.#refusals.keys()) {
      if (!this.#known.has(route)) remember(this.#known, route, before);
    }
    // A short hold may be over by the time that a check arrives, so one success would prove nothing.
    const isLong = ms > SHORT_WAIT_MS;
    if (ms && !isLong) lane.hold.extend(ms, 0);
    const needed = isLong ? 1 : Math.max(GAIN * before.learned.lastSecond.attempts, 1);
    this.#trial = { before, since: tick(), needed };
    lane.learned.slowStart(1);
    this.shared = lane;
    this.#resort(before);
  }

  /** The lane on trial has met a limit too. If that came soon, it is the same limit. */
  #endTrial(time: number): void {
    const [trial, lane] = [this.#trial, this.shared];
    this.#trial = undefined;
    if (!trial || trial.needed <= 0) return;
    this.#sharedUntil = time + MEMORY_MS;
    this.shared = trial.before;
    this.#dropLane(lane);
  }

  #sortBySignature(route: string, signature: string, time: number): void {
    const { shared } = this;
    shared.signature ||= signature;
    const match = [shared, ...this.lanes].find((lane) => lane.signature === signature);
    const lane = match ?? this.#addLane(time);
    if (!lane) return;
    lane.signature = signature;
    // A lane that draws a second route is the best guess for the next new one.
    if (match && !this.#trial) this.shared = match;
    this.#move(route, lane, shared);
  }

  #move(route: string, lane: Lane<W>, from = this.shared): void {
    remember(this.#known, route, lane);
    if (lane === from) return;
    if (this.#refusals.has(route) && from.hold.remaining) lane.hold.extend(from.hold.remaining, 0);
    this.#resort(from);
  }

  /** Makes room by dropping the lanes whose routes have long been idle. */
  #addLane(time: number): Lane<W> | undefined {
    for (const lane of this.lanes) {
      const isIdle = time > lane.usedAt + MEMORY_MS && !lane.hold.remaining;
      if (isIdle && lane !== this.shared && lane !== this.#trial?.before) this.#dropLane(lane);
    }
    if (this.lanes.size >= MOST_LANES) return undefined;
    const lane = this.#createLane();
    this.lanes.add(lane);
    return lane;
  }

  #dropLane(lane: Lane<W>): void {
    this.lanes.delete(lane);
    for (const [route, own] of this.#known) if (own === lane) this.#known.delete(route);
    this.#resort(lane);
  }

  #resort(from: Lane<W>): void {
    for (const waiter of from.waiters) {
      const lane = this.laneOf(waiter);
      if (lane !== from && from.delete(waiter)) lane.add(waiter);
    }
  }
}

/** Sets a value, and forgets the oldest if there are too many. */
function remember<V>(map: Map<string, V>, route: string, value: V): void {
  const [oldest] = map.set(route, value).keys();
  if (map.size > MOST_ROUTES && oldest !== undefined) map.delete(oldest);
}
