import { after, race } from '../../core/time.js';
import { atLeast, callback, check, checkOptions, type Rule } from '../../core/validate.js';
import { noop, quietly } from '../../core/values.js';
import { type Demand, LONGEST_HOLD_MS } from '../../guards/holds/store.js';
import type { Driver } from './connection.js';
import { driverFor, type RedisClient } from './driver.js';
import { Fleet } from './fleet.js';
import { hashOf, parseEvent, parseMessage } from './format.js';
import { Holds } from './holds.js';
import { KeyCache } from './key-cache.js';
import { keepConnected } from './reconnect.js';
import { PROMPT_MS, Session } from './session.js';
import { SharedLimit } from './shared-limit.js';
import type { RedisCooldownStore, RedisStore, RedisStoreOptions } from './types.js';

/** How long `close()` waits for holds and clears that are on their way. */
const FLUSH_MS = 1000;

const text: Rule = ['a string', (value) => typeof value === 'string'];
const amount = atLeast(0);

/**
 * Shares a limiter's `limit`, and the holds of limiters and cool-downs, with every process that
 * uses the same Redis. The store opens its own connections with the client's settings, and is
 * ready to use at once.
 * @example createLimiter({ limit: 100, store: redisStore(client) })
 */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): RedisStore {
  return new Store(driverFor('redisStore', client), options);
}

/**
 * The first name of `redisStore`, which makes the same store.
 * @example createCooldown({ store: redisCooldownStore(client) })
 */
export function redisCooldownStore(
  client: RedisClient,
  options: RedisStoreOptions = {},
): RedisCooldownStore {
  return new Store(driverFor('redisCooldownStore', client), options);
}

class Store implements RedisStore {
  /** Sets, so that a callback given to both the store and a cool-down is told once. */
  readonly #errorListeners = new Set<(error: unknown) => unknown>();
  readonly #clearListeners = new Set<(key: string | undefined) => void>();
  readonly #holds = new Holds((key) => tell(this.#clearListeners, key));
  readonly #limits = new KeyCache<SharedLimit>();
  readonly #fleet: Fleet;
  readonly #writes = new Set<Promise<void>>();
  readonly #disconnect: () => void;
  #session: Session | undefined;
  #closing: Promise<void> | undefined;

  constructor(driver: Driver, options: RedisStoreOptions) {
    checkOptions(options, { prefix: text, onError: callback, fleetSize: atLeast(1) });
    const { prefix = 'undaunted:', onError, fleetSize = 10 } = options;
    if (onError) this.reportTo(onError);
    this.#fleet = new Fleet(fleetSize);
    this.#disconnect = keepConnected((onLost) => this.#connect(driver, prefix, onLost));
  }

  remaining(key: string): number | Promise<number> {
    check('key', key, text);
    const hold = this.#holds.get(key);
    const session = this.#session;
    const syncing = this.#holds.sync(hold);
    if (!syncing || !(hold.stale || hold.lookingUp) || !session || session.slow) {
      return hold.remaining;
    }
    return race(syncing.catch(noop), undefined, PROMPT_MS, () => {
      if (!session.slow) this.#report(`Redis did not answer in ${PROMPT_MS} ms`);
      session.slow = true;
    }).then(() => hold.remaining);
  }

  hold(key: string, ms: number): void {
    check('ms', ms, amount);
    check('key', key, text);
    const hold = this.#holds.get(key);
    hold.announce(Math.min(ms, LONGEST_HOLD_MS));
    this.#finishBeforeExit(this.#holds.sync(hold));
  }

  age(key: string): number {
    check('key', key, text);
    return this.#holds.get(key).age;
  }

  async clear(key?: string): Promise<void> {
    if (key !== undefined) check('key', key, text);
    const clearing = this.#holds.clear(key);
    this.#finishBeforeExit(clearing);
    await clearing.catch((cause) => {
      const what = `the clear may not have reached other workers, as ${failure(cause)}`;
      throw new Error(`undaunted: ${what}`, { cause });
    });
  }

  onClear(listener: (key: string | undefined) => void): void {
    check('listener', listener, callback);
    this.#clearListeners.add(listener);
  }

  take(key: string, demand: Demand, wake: () => void): number {
    check('key', key, text);
    check('cost', demand.cost, amount);
    check('backlog', demand.backlog, amount);
    check('interval', demand.interval, amount);
    if (demand.cost * demand.interval === 0) return 0;
    const hash = hashOf(key);
    return this.#limits.ensure(hash, () => new SharedLimit(hash, this.#fleet)).take(demand, wake);
  }

  reportTo(onError: (error: unknown) => unknown): void {
    this.#errorListeners.add(onError);
  }

  close(): Promise<void> {
    this.#closing ??= race(Promise.allSettled(this.#writes), undefined, FLUSH_MS, noop).then(() => {
      this.#disconnect();
      this.#detach();
    });
    return this.#closing;
  }

  #connect(driver: Driver, prefix: string, onLost: () => void): Session {
    const session = new Session(driver, prefix, {
      holdMessage: (text) => {
        const message = parseMessage(text);
        if (message) this.#holds.heardHold(message.hash, message.ms);
      },
      eventMessage: (text) => {
        const event = parseEvent(text);
        if (event?.type === 'announced') this.#holds.heardAnnouncement(event.hash, event.age);
        if (event?.type === 'cleared') this.#holds.heardClear(event.hash, event.at);
        if (event?.type === 'workers') this.#fleet.heardCount(event.count);
      },
      heartbeat: () => this.#fleet.heartbeat(session),
      lost: (cause) => {
        onLost();
        this.#detach();
        this.#report(failure(cause), { cause });
      },
    });
    this.#session = session;
    this.#holds.attach(session);
    this.#fleet.attach(session);
    return session;
  }

  #detach(): void {
    this.#session = undefined;
    this.#holds.detach();
    this.#fleet.detach();
  }

  /** The sockets let the process exit, so a timer keeps it until the write succeeds or fails. */
  #finishBeforeExit(write: Promise<void> | undefined): void {
    if (!write || this.#writes.has(write)) return;
    const release = after(LONGEST_HOLD_MS, noop);
    this.#writes.add(write);
    write.catch(noop).then(() => {
      release();
      this.#writes.delete(write);
    });
  }

  #report(what: string, options?: ErrorOptions): void {
    const error = new Error(`undaunted: the store carries on locally, as ${what}`, options);
    tell(this.#errorListeners, error);
  }
}

function tell<T>(listeners: Iterable<(value: T) => unknown>, value: T): void {
  for (const listener of listeners) void quietly(() => listener(value));
}

/** A refusal by all of a host's addresses has a code but no message. */
function failure(cause: unknown): string {
  const { message, code } = Object(cause) as NodeJS.ErrnoException;
  return `Redis failed: ${message || code || String(cause)}`;
}
