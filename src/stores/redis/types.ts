import type { CooldownStore, LimiterStore } from '../../guards/holds/store.js';

export interface RedisStoreOptions {
  /**
   * Starts the name of every record and channel, after the client's own `keyPrefix`. Workers form
   * one fleet if they have the same prefixes and database.
   * @default 'undaunted:'
   */
  prefix?: string | undefined;
  /**
   * Told when Redis fails or is slow, as is the `onError` of each cool-down and limiter that uses
   * the store. Calls carry on regardless.
   * @default none
   */
  onError?: ((error: unknown) => unknown) | undefined;
  /**
   * The number of workers to assume if Redis has never been reached, and so they could not be
   * counted. Until it is reached, this worker sends at a limit divided by this number.
   * @default 10
   */
  fleetSize?: number | undefined;
}

export interface RedisCooldownStore extends CooldownStore {
  /**
   * Sends the holds and clears that are on their way, for at most a second, and closes the store's
   * own connections. The client stays open, and cool-downs and limiters carry on locally. It never
   * rejects.
   */
  close(): Promise<void>;
}

export interface RedisStore extends LimiterStore, RedisCooldownStore {
  /** The milliseconds since any worker last announced the key's hold, or 0 if it has none. */
  age(key: string): number;
  /**
   * Lifts the key's hold, or all holds, here at once and then in every worker. It resolves when
   * Redis has the clear. If Redis is down it rejects, and the clear is sent when Redis is back.
   */
  clear(key?: string): Promise<void>;
  /**
   * Takes a listener for lifted holds. No key means all of them. It also hears this store's own
   * `clear()`, since several cool-downs and limiters may use one store.
   */
  onClear(listener: (key: string | undefined) => void): void;
}
