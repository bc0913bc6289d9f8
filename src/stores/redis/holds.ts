import { now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { type Announcement, CachedHold } from './cached-hold.js';
import { hashOf, type Timestamp } from './format.js';
import { KeyCache } from './key-cache.js';
import { type HoldChanges, markAllCleared, syncHold } from './scripts.js';
import type { RedisClock, Session } from './session.js';

/** Keeps an announcement that Redis has not dated yet, since the script will judge that one. */
const notBefore =
  (clearedAt: Timestamp) =>
  ({ timestamp = Infinity }: Announcement): boolean =>
    timestamp >= clearedAt;

/**
 * Keeps this worker's holds in step with Redis. Announcements and clears are ordered by Redis's
 * clock, so it does not matter how late or how often one of them arrives.
 */
export class Holds {
  readonly #cache = new KeyCache<CachedHold>();
  readonly #onClear: (key: string | undefined) => void;
  #session: Session | undefined;
  /** Settles when the latest clear of all holds is known. Nothing may be sent before that. */
  #ready: Promise<unknown> = Promise.resolve();
  #allClearedAt: Timestamp = 0;
  /** The latest of those clears that was this worker's. All its announcements came after it. */
  #ownAllClearedAt: Timestamp = 0;
  /** This worker's clear of all holds, until it has reached every record. */
  #clearingAll: { readonly time: number } | undefined;

  constructor(onClear: (key: string | undefined) => void) {
    this.#onClear = onClear;
  }

  get(key: string): CachedHold {
    const hash = hashOf(key);
    return this.#cache.ensure(hash, () => new CachedHold(key, hash));
  }

  /** Sends what Redis may have missed, and asks it about the holds that may have been lifted. */
  attach(session: Session): void {
    this.#session = session;
    this.#ready = session.opened.then(async ({ clearedAll }) => {
      const at = Number(await session.send('GET', clearedAll));
      if (at > 0) this.heardClear(undefined, at);
    });
    this.#ready.then(() => this.#syncAll()).catch(noop);
    if (this.#clearingAll) this.#clearAll(session, this.#clearingAll).catch(noop);
  }

  detach(): void {
    this.#session = undefined;
    for (const hold of this.#cache.values()) hold.invalidate();
  }

  /**
   * Starts whatever the hold needs, and returns the work under way, if any. It sends one command
   * at a time for a key, so that a burst of 429s is not a burst of messages.
   */
  sync(hold: CachedHold): Promise<void> | undefined {
    const session = this.#session;
    const needed = (): boolean => hold.stale || hold.unsentAnnouncement !== undefined;
    if (!session || hold.syncing || !needed()) return hold.syncing;
    const run = async (): Promise<void> => {
      try {
        while (needed()) await this.#exchange(session, hold);
      } finally {
        hold.syncing = undefined;
        hold.lookingUp = false;
      }
    };
    hold.syncing = run();
    // The session reports a failure, and the next one starts over.
    hold.syncing.catch(noop);
    return hold.syncing;
  }

  /** Lifts holds here at once. Rejects if Redis cannot be told now; the next session tells it. */
  async clear(key: string | undefined): Promise<void> {
    const time = now();
    const named = key === undefined ? undefined : this.get(key);
    for (const hold of named ? [named] : this.#cache.values()) {
      if (named || hold.running) hold.unsentClear = time;
      hold.lift(() => false);
    }
    if (!named) this.#clearingAll = { time };
    const session = this.#session;
    const job = this.#clearingAll;
    const sending = named ? this.sync(named) : session && job && this.#clearAll(session, job);
    this.#onClear(key);
    if (!session) throw new Error('there is no connection');
    await sending;
  }

  heardHold(hash: string, ms: number): void {
    const hold = this.#cache.get(hash);
    if (!hold) return;
    // The message has no timestamp, so after a clear only Redis can say which of them came first.
    if (
      hold.clearedAt ||
      hold.unsentClear !== undefined ||
      this.#allClearedAt ||
      this.#clearingAll
    ) {
      hold.stale = true;
      this.sync(hold);
    } else hold.learn(ms);
  }

  heardAnnouncement(hash: string, age: number): void {
    const hold = this.#cache.get(hash);
    if (hold) hold.age = age;
  }

  /** A hold that is newer than the clear comes back with the lookup that follows. */
  heardClear(hash: string | undefined, at: Timestamp): void {
    const named = hash === undefined ? undefined : this.#cache.get(hash);
    if (hash !== undefined && !named) return;
    if (at === (named ? named.clearedAt : this.#allClearedAt)) return;
    if (named) named.clearedAt = at;
    else this.#allClearedAt = at;

    let lifted = false;
    for (const hold of named ? [named] : this.#cache.values()) {
      const { running } = hold;
      if (hold.lift(notBefore(at))) lifted = true;
      if (running) this.sync(hold);
    }
    if (lifted) this.#onClear(named?.key);
  }

  #syncAll(): Promise<unknown> {
    const holds = [...this.#cache.values()];
    const urgent = holds.filter((hold) => hold.running || hold.unsentClear !== undefined);
    return Promise.all(urgent.map((hold) => this.sync(hold)));
  }

  async #exchange(session: Session, hold: CachedHold): Promise<void> {
    const { lifts, unsentAnnouncement: own } = hold;
    hold.lookingUp = hold.stale;
    hold.stale = false;
    await this.#ready;
    let sentClear: number | undefined;
    const state = await syncHold(session, hold.hash, (clock) => {
      // A lift may have come while the command waited for its connection. Then it starts over.
      if (hold.lifts !== lifts) return { clearedAt: 0, force: false };
      sentClear = hold.unsentClear;
      return this.#changes(hold, own, clock);
    });
    if (own && state.announcedAt) own.timestamp = state.announcedAt;
    if (hold.unsentClear === sentClear) hold.unsentClear = undefined;
    if (hold.lifts !== lifts) return;

    let lifted = false;
    if (state.refused || (state.clearedAt && state.clearedAt !== hold.clearedAt)) {
      const { stale } = hold;
      const keep = notBefore(state.clearedAt);
      lifted = hold.lift((each) => (each === own ? !state.refused : keep(each)), state.left);
      hold.clearedAt = state.clearedAt || hold.clearedAt;
      // This reply is itself the lookup that a lift calls for.
      hold.stale = stale;
    }
    if (own) own.sent = true;
    if (state.left > 0) hold.learn(state.left, state.age);
    if (lifted) this.#onClear(hold.key);
  }

  #changes(hold: CachedHold, own: Announcement | undefined, clock: RedisClock): HoldChanges {
    const ownClear = hold.unsentClear === undefined ? 0 : clock(hold.unsentClear);
    return {
      clearedAt: Math.max(ownClear, hold.clearedAt, this.#allClearedAt),
      force: ownClear > 0 || this.#clearingAll !== undefined,
      announcement: own && {
        at: own.timestamp ?? Math.max(clock(own.time), this.#ownAllClearedAt),
        until: own.until,
      },
    };
  }

  /** The records lie in many slots, so one script cannot lift them all. The mark comes first. */
  async #clearAll(session: Session, job: { readonly time: number }): Promise<void> {
    const marking = this.#ready.then(async () => {
      this.#ownAllClearedAt = await markAllCleared(session, job.time);
      this.#allClearedAt = this.#ownAllClearedAt;
    });
    this.#ready = marking;
    try {
      await marking;
      const changes = { clearedAt: this.#allClearedAt, force: true };
      await this.#syncAll();
      const { everyHold, hashIn } = await session.opened;
      for await (const names of session.scan(everyHold)) {
        const hashes = names.flatMap((name) => hashIn(name) ?? []);
        await Promise.all(hashes.map((hash) => syncHold(session, hash, () => changes)));
      }
    } finally {
      // The next session finishes the job, unless it was Redis that refused the scan.
      if (!session.closed && this.#clearingAll === job) this.#clearingAll = undefined;
    }
  }
}
