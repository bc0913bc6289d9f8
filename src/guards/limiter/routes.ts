// Which calls share a lane. All routes start in one, since most servers have one limit for all.
// A route gets another when the server shows that it counts that route apart.
import type { Lane, Waiter } from './lane.js';
import { EVIDENCE } from './learning/streak.js';
import { type Answer, MEMORY_MS, SHORT_WAIT_MS, tick } from './limits/limit.js';

/** Paths with names in them make routes without end. */
const MOST_ROUTES = 1000;
const MOST_LANES = 100;
/** A server that names its quotas has several, so it takes this many trials to show otherwise. */
const NAMED_TRIALS = 10;
/** Two lanes that get this many times as much through as one did have two limits. */
const GAIN = 1.5;

/** A URL's path, less each segment that has a digit, as ids do. */
export const routeOf = (url: string): string =>
  (/^(?:[^/?#]*\/\/[^/?#]*)?([^?#]*)/.exec(url)?.[1] ?? '')
    .split('/')
    .filter(Boolean)
    .map((segment) => (/\d/.test(segment) ? '*' : segment))
    .join('/');

/** Servers that name their quotas mostly count by the first segment, as GitHub does `/search`. */
const familyOf = (route: string): string => `${route.split('/', 1)[0]}/`;

export class Routes<W extends Waiter> {
  /** The lane of every route that has no other. */
  shared: Lane<W>;
  readonly lanes = new Set<Lane<W>>();
  readonly #createLane: () => Lane<W>;
  readonly #known = new Map<string, Lane<W>>();
  /**
   * The routes that were turned away, or found the quota empty, and have not got through since:
   * how many calls that was, and until when the server asked them to wait.
   */
  readonly #refusals = new Map<string, { calls: number; until: number }>();
  /** The shared lane is on trial, since the routes that met a limit have kept the one before it. */
  #trial:
    | { readonly before: Lane<W>; readonly since: number; readonly isLong: boolean; needed: number }
    | undefined;
  readonly #served = new Map<string, true>();
  /** The one route that the shared lane's refusals have been of, while `others` got through. */
  #run: { route?: string | undefined; since: number; others: number } = { since: 0, others: 0 };
  /** Whether the server names its quotas. Then an answer says which lane its route is in. */
  #hasNames = false;
  #failedTrials = 0;
  /** Until then, all routes are taken to share the limit, since a trial in such a hold showed it. */
  readonly #sharedUntil = { short: 0, long: 0 };

  constructor(shared: Lane<W>, createLane: () => Lane<W>) {
    this.shared = shared;
    this.lanes.add(shared);
    this.#createLane = createLane;
  }

  laneOf(waiter: Pick<Waiter, 'route'>): Lane<W> {
    return (this.lanes.size > 1 && this.#knownLane(waiter.route)) || this.shared;
  }

  /** Takes in what an answer shows of its route, and returns the lane that the answer is about. */
  sort(waiter: W, { result, quotas, hint }: Answer, sentAt: number, time: number): Lane<W> {
    const isRefusal = result === 'refused' || result === 'unavailable';
    const isEmpty = isRefusal || quotas.some(({ remaining }) => !remaining);
    const { route } = waiter;
    if (route === undefined) return this.laneOf(waiter);

    const isShared = this.laneOf(waiter) === this.shared;
    if (this.#trial && result === 'served' && sentAt > this.#trial.since) this.#trial.needed--;
    if (this.#trial && isEmpty && isShared) this.#endTrial(time);
    if (isEmpty) {
      const { calls = 0 } = this.#refusals.get(route) ?? {};
      const until = time + (hint || Infinity);
      remember(this.#refusals, route, { calls: calls + Number(!waiter.refusals), until });
      if (this.#run.route !== route && isShared) this.#run = { route, since: sentAt, others: 0 };
    } else if (result === 'served') {
      this.#refusals.delete(route);
      remember(this.#served, route, true);
      if (route === this.#run.route) this.#run.route = undefined;
      else if (isShared && sentAt > this.#run.since) this.#run.others++;
    }

    const signature = quotas.map(({ label = '', limit = '' }) => `${label}${limit}`).join('');
    this.#hasNames ||= quotas.some(({ label }) => label);
    if (signature && !this.#known.has(route)) this.#sortBySignature(route, signature, time);
    if (isRefusal && this.#standsOut(route, waiter)) this.#singleOut(route, time);
    return this.laneOf(waiter);
  }

  /**
   * The shared lane has to wait for `ms`, or for an unknown time. If any of `waiters` is of a route
   * that was not asked to, the routes that were keep the lane, and the others get a new one.
   */
  check(waiters: () => W[], ms: number, time: number): void {
    // A short hold may be over by the time that a check arrives, so one success would prove nothing.
    const isLong = ms > SHORT_WAIT_MS;
    if (this.#trial || time < this.#sharedUntil[isLong ? 'long' : 'short']) return;
    for (const [route, { until }] of this.#refusals)
      if (until <= time) this.#refusals.delete(route);
    if (!this.#refusals.size) return;
    const isOther = ({ route }: W): boolean =>
      route !== undefined &&
      !this.#refusals.has(route) &&
      !(this.#hasNames && this.#knownLane(route));
    const before = this.shared;
    const lane = waiters().some(isOther) && this.#addLane(time);
    if (!lane) return;

    if (!this.#hasNames) this.#forgetRoutesOf(before);
    for (const route of this.#refusals.keys()) {
      if (!this.#known.has(route)) remember(this.#known, route, before);
    }
    if (ms && !isLong) lane.hold.extend(ms, 0);
    const needed = isLong ? 1 : Math.max(GAIN * before.learned.cycle.lastSecond.length, 1);
    this.#trial = { before, since: tick(), isLong, needed };
    lane.learned.slowStart(1);
    this.shared = lane;
    this.#resort(before);
  }

  /** Whether a route goes on being refused while the others get through. */
  #standsOut(route: string, waiter: W): boolean {
    const { calls = 0 } = this.#refusals.get(route) ?? {};
    // A route of only one call may be a bad URL with a name in it.
    const isRepeated = calls > 1 || (waiter.refusals > 0 && this.#served.has(route));
    const { shared } = this;
    return (
      isRepeated &&
      this.#run.route === route &&
      this.#run.others >= EVIDENCE &&
      this.laneOf(waiter) === shared &&
      !shared.isStopped
    );
  }

  /** The lane on trial has met a limit too. If that came soon, it is the same limit. */
  #endTrial(time: number): void {
    const [trial, lane] = [this.#trial, this.shared];
    this.#trial = undefined;
    if (!trial || trial.needed <= 0) return;
    this.shared = trial.before;
    this.#dropLane(lane);
    if (this.#hasNames && ++this.#failedTrials % NAMED_TRIALS) return;
    this.#sharedUntil.short = time + MEMORY_MS;
    if (trial.isLong) this.#sharedUntil.long = time + MEMORY_MS;
  }

  /** Gives a route a lane of its own. */
  #singleOut(route: string, time: number): void {
    const lane = this.#addLane(time);
    if (!lane) return;
    lane.signature = route;
    this.#move(route, lane);
  }

  /** Routes whose quotas have the same names and sizes are taken to share them. */
  #sortBySignature(route: string, signature: string, time: number): void {
    const { shared } = this;
    const from = this.laneOf({ route });
    if (!this.#trial || from === shared) shared.signature ||= signature;
    const match = [shared, ...this.lanes].find((lane) => lane.signature === signature);
    const lane = match ?? this.#addLane(time);
    if (!lane) return;
    lane.signature = signature;
    // A lane that draws a second route is the best guess for the next new one.
    if (match && !this.#trial) this.shared = match;
    if (this.#hasNames && !this.#knownLane(route)) remember(this.#known, familyOf(route), lane);
    this.#move(route, lane, from);
  }

  /** A route that was asked to wait takes its hold along. */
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
    this.#forgetRoutesOf(lane);
    this.#resort(lane);
  }

  #forgetRoutesOf(lane: Lane<W>): void {
    for (const [route, own] of this.#known) if (own === lane) this.#known.delete(route);
  }

  #knownLane(route = ''): Lane<W> | undefined {
    return this.#known.get(route) ?? this.#known.get(familyOf(route));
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
