import { now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import type { Driver } from './connection.js';
import type { Names } from './format.js';
import { Link, type LinkEvents } from './link.js';

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;
/** A link that lasted this long was healthy, so the backoff starts again. */
const HEALTHY_MS = 5000;

export interface UplinkEvents extends LinkEvents {
  opened(): void;
}

/** Keeps a link up: replaces each one that fails, for ever, with backoff. */
export class Uplink {
  /** The link that is open or opening, if any. */
  current: Link | undefined;
  readonly #driver: Driver;
  readonly #names: Names;
  readonly #events: UplinkEvents;
  #failures = 0;
  #retry: NodeJS.Timeout | undefined;

  constructor(driver: Driver, names: Names, events: UplinkEvents) {
    this.#driver = driver;
    this.#names = names;
    this.#events = events;
    this.#connect();
  }

  close(): void {
    clearTimeout(this.#retry);
    this.current?.close();
    this.current = undefined;
  }

  #connect(): void {
    const began = now();
    const link = new Link(this.#driver, this.#names, {
      heard: this.#events.heard,
      lost: (error) => {
        if (now() - began > HEALTHY_MS) this.#failures = 0;
        const wait = Math.min(FIRST_RETRY_MS * 2 ** this.#failures++, LONGEST_RETRY_MS);
        this.current = undefined;
        this.#retry = setTimeout(() => this.#connect(), (wait * (1 + Math.random())) / 2).unref();
        this.#events.lost(error);
      },
    });
    // Calls wait for the first attempt to connect, but not for those of an outage.
    link.slow = this.#failures > 0;
    link.opened.then(this.#events.opened, noop);
    this.current = link;
  }
}
