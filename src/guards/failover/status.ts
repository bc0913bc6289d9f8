import type { Call } from '../../core/call.js';
import { publish } from '../../core/diagnostics.js';
import type { Http, HttpAssessed } from '../../http/attempt.js';
import { originOf } from '../../http/messages/url.js';
import { isOwnRefusal, isThrottled, sharedWait } from '../../http/rules/throttle.js';
import { DEFAULT_HEALTH, Health, type Watch } from '../health/health.js';
import { Hold } from '../holds/hold.js';
import type { KeyState } from '../keyed.js';
import type { Base } from './endpoints.js';

/** Longer than the breaker's: another endpoint serves meanwhile, and each probe slows a call. */
const PROBE_GAP_MS = 5000;
/** A client that writes seldom must not have to learn of the same outage again and again. */
const HEALTH = { ...DEFAULT_HEALTH, maxOpen: PROBE_GAP_MS, isLasting: true };
/** However long a pause an endpoint asks for, one call checks this often that it still means it. */
const MAX_HOLD_MS = 600_000;
/**
 * A call that could not go on to another endpoint is lost if it probes a dead one. It does so only
 * when no other call has come for this long, and after this many like it were spared. So a client
 * that only writes still returns to its primary, and risks about one call in twenty at most.
 */
const RISKY_PROBE_DELAY_MS = 3000;
const RISKY_PROBE_SPARED = 20;

/** What is remembered of one endpoint between calls: its health, and the pause that it asked for. */
export class Status implements KeyState {
  readonly #url: string;
  readonly #health: Health;
  readonly #hold = new Hold(MAX_HOLD_MS);
  #spared = 0;

  constructor({ origin, path }: Base) {
    this.#url = origin + path;
    this.#health = new Health(HEALTH, (state, previous) => this.#publish({ state, previous }));
  }

  get inUse(): boolean {
    return this.#health.inUse;
  }

  get disposable(): boolean {
    return this.#health.disposable && !this.heldUntil;
  }

  get isOpen(): boolean {
    return this.#health.state === 'open';
  }

  /** When its pause ends, on the clock of `now()`. It is 0 with none, or if a probe is due. */
  get heldUntil(): number {
    const hold = this.#hold;
    return hold.remaining && hold.untilProbe ? hold.until : 0;
  }

  /** Whether it is healthy, or this call should be the one to find out. */
  admits(canMoveOn: boolean): boolean {
    if (!this.#health.admits()) return false;
    const untilProbe = this.#health.untilProbe;
    if (canMoveOn || untilProbe === undefined) return true;
    return ++this.#spared > RISKY_PROBE_SPARED && untilProbe <= -RISKY_PROBE_DELAY_MS;
  }

  /** Follows an attempt at this endpoint, and learns from its outcome. */
  watch(call: Call): Watch<Http> {
    const hold = this.#hold;
    const isEarly = hold.remaining > 0;
    const giveBack = isEarly && !hold.untilProbe ? hold.takeProbe() : undefined;
    const isProbe = this.isOpen;
    const permit = this.#health.watch(call);
    return {
      confirm: async () => (isEarly || !hold.remaining) && permit.confirm(),
      release: (end, isRetried) => {
        if (end === 'unsent') giveBack?.();
        else if (isProbe) this.#spared = 0;
        if (typeof end === 'object') this.#takeHint(end, isEarly);
        permit.release(end, isRetried);
      },
    };
  }

  /** The answer to a request that went during a pause replaces that pause. */
  #takeHint(attempt: HttpAssessed, isEarly: boolean): void {
    const { reply, hint, request } = attempt;
    if (!reply || isOwnRefusal(attempt)) return;
    const hold = this.#hold;
    // After a redirect to another origin, the hint is not this endpoint's.
    const isOwn = !reply.url || originOf(reply.url) === request.origin;
    const retryAfter = isOwn ? sharedWait(attempt) : 0;
    const wasHeld = hold.remaining > 0;
    if (isEarly && (!isThrottled(attempt) || hint !== undefined)) hold.lift(false);
    if (retryAfter) hold.extend(retryAfter, 0);
    if (retryAfter && (isEarly || !wasHeld)) this.#publish({ state: 'held', retryAfter });
  }

  #publish(change: object): void {
    publish('state', () => ({ guard: 'failover', url: this.#url, ...change }));
  }
}

/** The statuses of a failover's endpoints under one key. */
export class Statuses implements KeyState {
  readonly #byBase = new Map<Base, Status>();

  get inUse(): boolean {
    return [...this.#byBase.values()].some(({ inUse }) => inUse);
  }

  get disposable(): boolean {
    return [...this.#byBase.values()].every(({ disposable }) => disposable);
  }

  of(base: Base): Status {
    const status = this.#byBase.get(base) ?? new Status(base);
    this.#byBase.set(base, status);
    return status;
  }
}
