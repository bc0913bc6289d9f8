import { now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import type { Address, Connection, Driver, Settings, Shard, Topology } from './connection.js';
import { Deadlines } from './deadlines.js';
import { type Names, namesFor, type Timestamp } from './format.js';
import { nameOf, slotOf } from './topology.js';

/** The longest that a call waits for a lookup. It is below the cool-down's limit for any store. */
export const PROMPT_MS = 200;
export const HEARTBEAT_MS = 5000;

/** Turns a time on this process's clock into one on Redis's, late by up to a round trip. */
export type RedisClock = (time: number) => Timestamp;

export interface SessionEvents {
  holdMessage(text: string): void;
  eventMessage(text: string): void;
  heartbeat(): void;
  /** Called at most once, and not after `close()`. */
  lost(error: unknown): void;
}

interface Primary {
  readonly connection: Connection;
  /** Its clock minus ours. Each primary of a cluster has its own. */
  offset: number;
}

/**
 * A subscriber and a connection to each primary in use, which live and die together. No message is
 * missed while a session lasts, so whatever was looked up in it stays current.
 */
export class Session {
  readonly opened: Promise<Names>;
  /** Whether Redis is not worth waiting for. The next prompt answer resets it. */
  slow = false;
  readonly #events: SessionEvents;
  readonly #deadlines = new Deadlines();
  readonly #connections: Connection[] = [];
  readonly #primaries = new Map<string, Promise<Primary>>();
  #settings!: Settings;
  #topology: Topology | undefined;
  #shards: readonly Shard[] = [];
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(driver: Driver, prefix: string, events: SessionEvents) {
    this.#events = events;
    this.opened = this.#open(driver, prefix);
    this.opened.catch((error) => this.#fail(error));
  }

  get closed(): boolean {
    return this.#deadlines.cancelled;
  }

  /** Sends a command to the primary of its first argument, which is a record or a channel. */
  async send(command: string, name: string, ...args: string[]): Promise<unknown> {
    const { connection } = await this.#primaryOf(name);
    return this.#ask(connection.send(command, name, ...args));
  }

  /** Runs a script that returns numbers. The arguments are made at the moment of sending. */
  async run(
    script: string,
    keys: string[],
    args: (clock: RedisClock) => (string | number)[],
  ): Promise<number[]> {
    const { connection, offset } = await this.#primaryOf(keys[0] as string);
    const values = args((time) => time + offset).map(String);
    const reply = connection.send('EVAL', script, `${keys.length}`, ...keys, ...values);
    return ((await this.#ask(reply)) as unknown[]).map(Number);
  }

  /** The matching names on every primary. A refusal leaves the session open: SCAN is optional. */
  async *scan(pattern: string): AsyncGenerator<string[]> {
    await this.opened;
    const addresses = new Map(this.#shards.map(({ address }) => [nameOf(address), address]));
    for (const address of addresses.values()) {
      const { connection } = await this.#primary(address);
      let cursor = '0';
      do {
        const reply = connection.send('SCAN', cursor, 'MATCH', pattern, 'COUNT', '1000');
        const [next, names] = (await this.#deadlines.wait(reply)) as [string, string[]];
        cursor = next;
        yield names;
      } while (cursor !== '0');
    }
  }

  close(reason?: unknown): void {
    this.#deadlines.cancel(reason);
    clearInterval(this.#heartbeat);
    this.#topology?.close();
    for (const connection of this.#connections.splice(0)) connection.destroy();
  }

  async #open(driver: Driver, prefix: string): Promise<Names> {
    this.#settings = await this.#orFail(driver());
    const names = namesFor(this.#settings.keyPrefix + prefix, this.#settings.database);
    this.#checkOpen();
    const topology = this.#settings.topology();
    this.#topology = topology;
    this.#shards = await topology.shards();

    // All workers subscribe at one node, since a node counts only its own subscribers.
    const address = this.#addressOf(names.eventsChannel);
    const [subscriber] = await Promise.all([this.#connect(address), this.#primary(address)]);
    await Promise.all([
      this.#ask(subscriber.subscribe(names.holdsChannel, this.#events.holdMessage)),
      this.#ask(subscriber.subscribe(names.eventsChannel, this.#events.eventMessage)),
    ]);
    this.#checkOpen();
    this.#heartbeat = setInterval(() => this.#beat(subscriber, topology), HEARTBEAT_MS).unref();
    return names;
  }

  #beat(subscriber: Connection, topology: Topology): void {
    // A subscriber only listens, so it would never notice a peer that vanished without a word.
    this.#ask(subscriber.send('PING')).catch(noop);
    for (const primary of this.#primaries.values()) {
      primary.then((opened) => this.#readClock(opened)).catch(noop);
    }
    // A replaced primary may go on taking writes for a while. Sentinels that are down do no harm.
    topology.shards().then((shards) => {
      this.#shards = shards;
      const current = new Set(shards.map(({ address }) => nameOf(address)));
      const replaced = [...this.#primaries.keys()].find((name) => !current.has(name));
      if (replaced) this.#fail(new Error(`${replaced} is no longer a primary`));
    }, noop);
    this.#events.heartbeat();
  }

  #addressOf(name: string): Address | undefined {
    const slot = slotOf(name);
    const shard = this.#shards.find((each) => each.firstSlot <= slot && slot <= each.lastSlot);
    // If no node is known to serve the slot, any node's refusal says why.
    return (shard ?? this.#shards[0])?.address;
  }

  async #primaryOf(name: string): Promise<Primary> {
    await this.opened;
    return this.#primary(this.#addressOf(name));
  }

  #primary(address: Address | undefined): Promise<Primary> {
    const primary =
      this.#primaries.get(nameOf(address)) ??
      this.#connect(address).then((connection) => this.#readClock({ connection, offset: 0 }));
    this.#primaries.set(nameOf(address), primary);
    return primary;
  }

  async #connect(address: Address | undefined): Promise<Connection> {
    this.#checkOpen();
    const connection = this.#settings.connection(address, (error) => this.#fail(error));
    this.#connections.push(connection);
    await this.#orFail(connection.open());
    return connection;
  }

  async #readClock(primary: Primary): Promise<Primary> {
    const asked = now();
    const [seconds, micros] = (await this.#ask(primary.connection.send('TIME'))) as unknown[];
    primary.offset = Number(seconds) * 1000 + Number(micros) / 1000 - asked;
    return primary;
  }

  async #ask(reply: Promise<unknown>): Promise<unknown> {
    const asked = now();
    const answer = await this.#orFail(reply);
    this.slow = now() - asked > PROMPT_MS;
    return answer;
  }

  /** A refusal ends the session too, because the next one finds where the primaries are now. */
  async #orFail<T>(reply: T | Promise<T>): Promise<T> {
    try {
      return await this.#deadlines.wait(reply);
    } catch (error) {
      this.#fail(error);
      throw error;
    }
  }

  /** Anything opened after `close()` would never be closed. */
  #checkOpen(): void {
    if (this.closed) throw new Error('the connection closed');
  }

  #fail(error: unknown): void {
    if (this.closed) return;
    this.close(error);
    this.#events.lost(error);
  }
}
