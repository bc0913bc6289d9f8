import { now, race } from '../../core/time.js';
import { atLeast, callback, check, checkOptions, type Rule } from '../../core/validate.js';
import { noop, quietly } from '../../core/values.js';
import { type CooldownStore, LONGEST_HOLD_MS } from '../../guards/store.js';
import type { Driver } from './connection.js';
import { driverFor } from './driver.js';
import { hashOf, namesFor } from './format.js';
import type { IoredisClient } from './ioredis.js';
import { type Link, PROMPT_MS } from './link.js';
import { type Entry, type Look, Mirror } from './mirror.js';
import type { NodeRedisClient } from './node-redis.js';
import { Uplink } from './uplink.js';

/** How long `close()` waits for holds that are on their way. */
const FLUSH_MS = 1000;

export interface RedisStoreOptions {
  /**
   * Starts the name of every record and of the channel, after the client's own `keyPrefix`.
   * Workers share holds if they have the same prefixes and database.
   * @default 'undaunted:'
   */
  prefix?: string | undefined;
  /**
   * Told when Redis fails or is slow, as is the `onError` of each cool-down that uses the store.
   * Calls carry on regardless.
   * @default none
   */
  onError?: ((error: unknown) => unknown) | undefined;
}

export interface RedisCooldownStore extends CooldownStore {
  /**
   * Sends the holds that are on their way, for at most a second, and closes the store's own
   * connections. The client stays open, and cool-downs carry on locally. It never rejects.
   */
  close(): Promise<void>;
}

const text: Rule = ['a string', (value) => typeof value === 'string'];

/**
 * Shares a cool-down's holds with every process that uses the same Redis. The store opens two
 * connections of its own with the client's settings, and is ready to use at once.
 * @example createCooldown({ store: redisCooldownStore(client) })
 */
export function redisCooldownStore(
  client: NodeRedisClient | IoredisClient,
  options: RedisStoreOptions = {},
): RedisCooldownStore {
  const driver = driverFor(client);
  checkOptions(options, { prefix: text, onError: callback });
  return new RedisStore(driver, options);
}

class RedisStore implements RedisCooldownStore {
  readonly #mirror = new Mirror();
  readonly #uplink: Uplink;
  /** A set, so that a callback given to both the store and a cool-down is told once. */
  readonly #listeners = new Set<(error: unknown) => unknown>();
  readonly #sharing = new Set<Promise<void>>();
  #closing: Promise<void> | undefined;

  constructor(driver: Driver, { prefix = 'undaunted:', onError }: RedisStoreOptions) {
    if (onError) this.reportTo(onError);
    this.#uplink = new Uplink(driver, namesFor(driver.keyPrefix + prefix, driver.database), {
      heard: (hash, ms) => this.#mirror.find(hash)?.learn(ms),
      // Redis may have missed this worker's holds, or lost them in a restart.
      opened: () => {
        for (const entry of this.#mirror.entries) this.#share(entry);
      },
      lost: (cause) => this.#report(`Redis failed: ${describe(cause)}`, { cause }),
    });
  }

  remaining(key: string): number | Promise<number> {
    const entry = this.#entry(key);
    const link = this.#uplink.current;
    const looking = link && this.#look(entry, link);
    if (!looking || link.slow) return entry.remaining;
    return race(looking, undefined, PROMPT_MS, () => {
      if (!link.slow) this.#report(`Redis did not answer in ${PROMPT_MS} ms`);
      link.slow = true;
    }).then(() => entry.remaining);
  }

  hold(key: string, ms: number): void {
    check('ms', ms, atLeast(0));
    const entry = this.#entry(key);
    entry.announce(Math.min(ms, LONGEST_HOLD_MS));
    this.#share(entry);
  }

  reportTo(onError: (error: unknown) => unknown): void {
    this.#listeners.add(onError);
  }

  close(): Promise<void> {
    const flushed = (): Promise<unknown> =>
      race<unknown>(Promise.all(this.#sharing), undefined, FLUSH_MS, noop);
    this.#closing ??= flushed().then(() => this.#uplink.close());
    return this.#closing;
  }

  #entry(key: string): Entry {
    check('key', key, text);
    return this.#mirror.ensure(hashOf(key));
  }

  /** Looks the key up once per link; messages keep it current. Returns the look while it lasts. */
  #look(entry: Entry, link: Link): Promise<void> | undefined {
    if (entry.look?.link === link) return entry.look.pending;
    const answered = (ms: number): void => {
      look.pending = undefined;
      if (ms > 0) entry.learn(ms);
    };
    const look: Look = { link, pending: link.look(entry.hash).then(answered, noop) };
    entry.look = look;
    return look.pending;
  }

  /** One command at a time for a key, so that a burst of 429s is not a burst of messages. */
  #share(entry: Entry): void {
    const link = this.#uplink.current;
    if (!link || entry.sharingOver === link || entry.ownUntil <= now()) return;
    entry.sharingOver = link;
    const send = async (): Promise<void> => {
      for (let sent = 0; sent < entry.ownUntil; ) {
        sent = entry.ownUntil;
        await link.hold(entry.hash, sent);
      }
      entry.sharingOver = undefined;
    };
    // A failure is reported by the link, and the next link sends what is left of the hold.
    const sharing = send().catch(noop);
    this.#sharing.add(sharing);
    sharing.then(() => this.#sharing.delete(sharing));
  }

  #report(what: string, options?: ErrorOptions): void {
    const error = new Error(`undaunted: the cool-down carries on locally, as ${what}`, options);
    for (const listener of this.#listeners) void quietly(() => listener(error));
  }
}

/** A refusal by all of a host's addresses has a code but no message. */
function describe(cause: unknown): string {
  const { message, code } = Object(cause) as NodeJS.ErrnoException;
  return message || code || String(cause);
}
