import { publish } from '../../core/diagnostics.js';
import { race } from '../../core/time.js';
import { callback, check, keyOrNothing, positive, type Rules } from '../../core/validate.js';
import { hasMethod, isObject, quietly } from '../../core/values.js';
import type { HttpAssessed } from '../../http/attempt.js';
import { withUrl } from '../../http/messages/change-request.js';
import { originOf } from '../../http/messages/url.js';
import { isThrottled, sharedWait } from '../../http/rules/throttle.js';
import { Keyed, type KeyState } from '../keyed.js';
import { Hold } from './hold.js';
import { type CooldownStore, LONGEST_HOLD_MS } from './store.js';

const STORE_WAIT_MS = 250;

export interface HoldOptions {
  /**
   * Shares holds with other processes; see `redisStore`.
   * @default none: holds stay in this process's memory
   */
  store?: CooldownStore | undefined;
  /**
   * The longest that a hold lasts, in milliseconds, before one request goes out to check it.
   * @default 600_000
   */
  maxHold?: number | undefined;
  /**
   * Told when the store fails or is slow. The call carries on regardless.
   * @default none
   */
  onError?: ((error: unknown) => unknown) | undefined;
}

export const HOLD_RULES: Rules = {
  store: [
    'an object with remaining() and hold()',
    (value) =>
      hasMethod<CooldownStore>(value, 'remaining') && hasMethod<CooldownStore>(value, 'hold'),
    'wrap a Redis client in redisStore()',
  ],
  maxHold: positive,
  onError: callback,
};

/** A guard's state for one key, built around that key's hold. */
export interface HeldState extends KeyState {
  readonly hold: Hold;
  /** Called when the hold has begun, grown or been lifted. */
  update(): void;
  /** Called when the user clears the key. */
  forget?(): void;
}

/** The key of the origin that answered, which after a redirect is not the one that was asked. */
export function keyOfReply({ request, reply }: HttpAssessed): string {
  const origin = reply?.url && originOf(reply.url);
  if (!origin || origin === request.origin) return request.key;
  try {
    return withUrl(request, reply.url).key;
  } catch {
    // A `key` that reads credentials finds none at another origin.
    return origin;
  }
}

/** The holds of one cool-down or limiter, kept in step with its store if it has one. */
export class Holds<S extends HeldState> {
  readonly #states = new Keyed<S>();
  readonly #create: (key: string) => S;
  readonly #guard: string;
  readonly #store: CooldownStore | undefined;
  readonly #onError: (error: unknown) => void;

  constructor(
    guard: string,
    options: HoldOptions,
    create: (newHold: () => Hold, key: string) => S,
  ) {
    const { store, maxHold = 600_000, onError } = options;
    this.#create = (key) => create(() => new Hold(maxHold), key);
    this.#guard = guard;
    this.#store = store;
    this.#onError = (error) => void quietly(() => onError?.(error));
    if (onError) store?.reportTo?.(onError);
    store?.onClear?.((key) => this.#lift(key));
  }

  get(key: string): S | undefined {
    return this.#states.get(key);
  }

  ensure(key: string): S {
    return this.#states.ensure(key, () => this.#create(key));
  }

  /** The state of one key, if it has any, or of all keys. */
  select(key: string | undefined): S[] {
    // The look-up also sweeps away the keys that are no longer needed.
    const state = this.get(key ?? '');
    return key === undefined ? this.#states.all() : state ? [state] : [];
  }

  /**
   * Takes up what a response says of the rate limit, and returns whether a hold now times the
   * attempt's retry. A probe's answer replaces the hold, unless it is throttled with no hint.
   */
  report(attempt: HttpAssessed, isProbe: boolean): boolean {
    const { request, reply, hint } = attempt;
    if (!reply) return false;
    const { key } = request;
    const replyKey = keyOfReply(attempt);
    const throttled = isThrottled(attempt);
    const ms = Math.min(sharedWait(attempt), LONGEST_HOLD_MS);
    const state = this.get(key);
    if (ms && !this.get(replyKey)?.hold.remaining) {
      this.publish(reply.url ? originOf(reply.url) : request.origin, 'held', {
        retryAfter: Math.ceil(ms),
      });
    }
    const replaces = isProbe && (!throttled || hint !== undefined);
    if (state) this.pause(key, state.hold, replyKey === key ? ms : 0, replaces);
    if (ms && (!state || replyKey !== key))
      this.pause(replyKey, this.ensure(replyKey).hold, ms, false);
    if (ms) this.get(replyKey)?.update();
    if (isProbe) state?.update();
    return ms > 0 && ms === hint && replyKey === key;
  }

  /** Makes a hold of this key last `ms` more, here and in the store. A probe's answer `replaces` it. */
  pause(key: string, hold: Hold, ms: number, replaces: boolean): void {
    if (replaces && hold.outlasts(ms)) {
      // Not `clear`, which would let calls out before the new hold is in place.
      hold.lift(!this.#store?.clear);
      this.#tell((store) => store.clear?.(key));
    }
    if (!ms) return;
    const length = Math.min(ms, LONGEST_HOLD_MS);
    hold.extend(length, 0);
    // Also when the hold here is longer: that may be this worker's jitter, which others lack.
    this.#tell((store) => store.hold(key, length));
  }

  /**
   * Learns of a hold from the store. Returns a promise only if the store has to be waited for,
   * which leaves the call at least half of its `timeLeft`.
   */
  consult(key: string, origin: string | undefined, timeLeft: number): Promise<void> | undefined {
    const store = this.#store;
    if (!store) return undefined;
    const learn = (ms: unknown): void => {
      const isHold = typeof ms === 'number' && ms > 0 && ms <= LONGEST_HOLD_MS;
      if (!isHold || this.get(key)?.hold.wasLifted(ms)) return;
      const state = this.ensure(key);
      if (!state.hold.remaining) this.publish(origin, 'held', { retryAfter: Math.ceil(ms) });
      state.hold.extend(ms, store.age?.(key));
      state.update();
    };
    try {
      const answer = store.remaining(key);
      if (!isObject(answer)) return void learn(answer);
      const wait = Math.min(STORE_WAIT_MS, Math.max(0, Math.floor(timeLeft / 2)));
      return race(Promise.resolve(answer).then(learn).catch(this.#onError), undefined, wait, () =>
        this.#onError(new Error(`undaunted: the store did not answer in ${wait} ms`)),
      );
    } catch (error) {
      return void this.#onError(error);
    }
  }

  /** Lifts the key's hold, or all holds, here and in the store. */
  clear(key?: string): void {
    check('clear()', key, keyOrNothing);
    this.#tell((store) => store.clear?.(key));
    this.#lift(key);
  }

  /** Tells the diagnostics of a change. They get the origin, since a key may be a secret. */
  publish(url: string | undefined, state: string, details?: object): void {
    publish('state', () => ({ guard: this.#guard, state, ...(url && { url }), ...details }));
  }

  #lift(key: string | undefined): void {
    for (const state of this.select(key)) {
      state.hold.lift(!this.#store?.clear);
      state.forget?.();
      state.update();
    }
  }

  #tell(send: (store: CooldownStore) => unknown): void {
    const tell = async (): Promise<unknown> => this.#store && send(this.#store);
    tell().catch(this.#onError);
  }
}
