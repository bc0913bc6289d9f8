import { now, race } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { LONGEST_HOLD_MS } from '../../guards/store.js';
import type { Connection, Driver } from './connection.js';
import { HOLD_SCRIPT, LOOK_SCRIPT, type Names, parseMessage } from './format.js';

/** The longest that a call waits for Redis. Below the cool-down's own limit for any store. */
export const PROMPT_MS = 200;
/** A silence this long means that the connection is dead. */
const SILENCE_MS = 3000;
const HEARTBEAT_MS = 5000;

export interface LinkEvents {
  /** A worker, maybe this one, began or lengthened a hold. */
  heard(hash: string, ms: number): void;
  /** Called at most once, and not after `close()`. */
  lost(error: unknown): void;
}

/**
 * A subscription and a connection for commands, which live and die together. So whatever was
 * looked up over a link stays true for as long as that link lasts.
 */
export class Link {
  readonly opened: Promise<void>;
  /** Whether Redis is not worth waiting for. The next prompt answer clears it. */
  slow = false;
  readonly #names: Names;
  readonly #events: LinkEvents;
  readonly #connections: Connection[] = [];
  readonly #commands: Promise<Connection>;
  readonly #closing = new AbortController();
  /** Redis's clock minus ours, erring on the high side by up to a round trip. */
  #clockOffset = 0;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(driver: Driver, names: Names, events: LinkEvents) {
    this.#names = names;
    this.#events = events;
    this.#commands = this.#open(driver);
    this.opened = this.#commands.then(noop);
    this.opened.catch((error) => this.#fail(error));
  }

  /** The milliseconds left of a record. */
  async look(hash: string): Promise<number> {
    const commands = await this.#commands;
    const record = this.#names.record(hash);
    return Number(await this.#ask(commands.send('EVAL', LOOK_SCRIPT, '1', record)));
  }

  /** Makes a record last until a time on this process's clock. */
  async hold(hash: string, until: number): Promise<void> {
    const commands = await this.#commands;
    const length = Math.min(Math.ceil(until - now()), LONGEST_HOLD_MS);
    if (length <= 0) return;
    const deadline = Math.ceil(until + this.#clockOffset);
    const args = [`${length}`, `${deadline}`, this.#names.channel, hash];
    await this.#ask(commands.send('EVAL', HOLD_SCRIPT, '1', this.#names.record(hash), ...args));
  }

  close(): void {
    this.#closing.abort();
    clearInterval(this.#heartbeat);
    for (const connection of this.#connections.splice(0)) connection.destroy();
  }

  get #closed(): boolean {
    return this.#closing.signal.aborted;
  }

  async #open(driver: Driver): Promise<Connection> {
    const connect = async (): Promise<Connection> => {
      const connection = driver.connection((error) => this.#fail(error));
      this.#connections.push(connection);
      await this.#bounded(connection.open());
      return connection;
    };
    const [commands, subscriber] = await Promise.all([connect(), connect()]);
    const subscribing = subscriber.subscribe(this.#names.channel, (text) => this.#hear(text));
    await Promise.all([this.#ask(subscribing), this.#readClock(commands)]);

    // A subscriber only listens, so it would never notice a peer that vanished without a word.
    const beat = (): void =>
      void Promise.all([this.#ask(subscriber.send('PING')), this.#readClock(commands)]).catch(noop);
    if (!this.#closed) this.#heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
    return commands;
  }

  #hear(text: string): void {
    const message = parseMessage(text);
    if (message) this.#events.heard(message.hash, message.ms);
  }

  async #readClock(commands: Connection): Promise<void> {
    const asked = now();
    const [seconds, micros] = (await this.#ask(commands.send('TIME'))) as unknown[];
    this.#clockOffset = Number(seconds) * 1000 + Number(micros) / 1000 - asked;
  }

  async #ask(reply: Promise<unknown>): Promise<unknown> {
    const asked = now();
    const answer = await this.#bounded(reply);
    this.slow = now() - asked > PROMPT_MS;
    return answer;
  }

  /** A refusal ends the link too: after a failover, only a new connection finds the primary. */
  async #bounded(reply: Promise<unknown>): Promise<unknown> {
    try {
      return await race(reply, this.#closing.signal, SILENCE_MS, () => {
        throw new Error(`no answer in ${SILENCE_MS} ms`);
      });
    } catch (error) {
      this.#fail(error);
      throw error;
    }
  }

  #fail(error: unknown): void {
    if (this.#closed) return;
    this.close();
    this.#events.lost(error);
  }
}
