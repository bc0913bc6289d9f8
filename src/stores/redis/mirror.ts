import { now } from '../../core/time.js';
import type { Link } from './link.js';

const MOST_KEYS = 10_000;
/** Each worker stretches a hold by a random part of this share of its length... */
const JITTER_SHARE = 0.1;
/** ...or of this, if it is less. */
const LONGEST_JITTER_MS = 1000;

export interface Look {
  readonly link: Link;
  /** Gone once it is answered or has failed. */
  pending: Promise<void> | undefined;
}

/** What this worker knows of one key. Times are on its own monotonic clock. */
export class Entry {
  readonly hash: string;
  look: Look | undefined;
  /** The link that is carrying this worker's own hold to Redis. */
  sharingOver: Link | undefined;
  #ownUntil = 0;
  #until = 0;
  /** The longest announcement of the current hold. */
  #length = 0;
  #luck = 0;

  constructor(hash: string) {
    this.hash = hash;
  }

  /** The end of the holds that this worker announced itself. */
  get ownUntil(): number {
    return this.#ownUntil;
  }

  /** At most the length announced, or jitter would push a hint of `maxRetryAfter` over it. */
  get remaining(): number {
    const jitter = this.#luck * Math.min(this.#length * JITTER_SHARE, LONGEST_JITTER_MS);
    return Math.max(0, Math.min(this.#until + jitter - now(), this.#length));
  }

  /** Its own hold is jittered too, or the announcer would be first back every time. */
  announce(ms: number): void {
    this.#ownUntil = Math.max(this.#ownUntil, now() + ms);
    this.learn(ms);
  }

  learn(ms: number): void {
    const time = now();
    if (time >= this.#until) {
      // One draw for the whole hold: the latest of many draws is much the same for everyone.
      this.#luck = Math.random();
      this.#length = 0;
    }
    this.#length = Math.max(this.#length, ms);
    this.#until = Math.max(this.#until, time + ms);
  }
}

/** The keys that this worker uses, by hash. One that is pushed out is just looked up again. */
export class Mirror {
  readonly #entries = new Map<string, Entry>();

  get entries(): Iterable<Entry> {
    return this.#entries.values();
  }

  find(hash: string): Entry | undefined {
    return this.#entries.get(hash);
  }

  ensure(hash: string): Entry {
    const entries = this.#entries;
    const entry = entries.get(hash) ?? new Entry(hash);
    entries.set(hash, entry);
    if (entries.size > MOST_KEYS) entries.delete(entries.keys().next().value as string);
    return entry;
  }
}
