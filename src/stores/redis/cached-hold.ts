import { now } from '../../core/time.js';
import { SleepWatch } from '../../guards/holds/sleep.js';
import type { Timestamp } from './format.js';

/** Each worker stretches a hold by a random part of this share of its length, up to a limit. */
const JITTER_SHARE = 0.1;
const LONGEST_JITTER_MS = 1000;
/** Two readings of one hold differ by the time that they were on their way. */
const SAME_END_MS = 100;

/** One call of `hold()` in this process. It is kept, to be sent again if Redis loses it. */
export interface Announcement {
  readonly time: number;
  until: number;
  /** Given by Redis when it first arrives, so that sending it again cannot make it look newer. */
  timestamp?: Timestamp;
  sent?: boolean;
}

/** What this worker knows of one key's hold, and what it has yet to tell Redis. */
export class CachedHold {
  readonly key: string;
  readonly hash: string;
  /** Whether it has to be looked up, because it is new or a message may have been missed. */
  stale = true;
  /** The commands under way for this key, and whether calls should wait for their answer. */
  syncing: Promise<void> | undefined;
  lookingUp = false;
  /** The latest clear that Redis has reported. */
  clearedAt: Timestamp = 0;
  /** When this worker cleared the hold, for as long as Redis has not confirmed it. */
  unsentClear: number | undefined;
  /** Counts the lifts, so that a reply which one has overtaken can be told from a current one. */
  lifts = 0;
  /**
   * This worker's longest announcement, then its latest if that is another. They are kept apart
   * because a clear that it has missed may lie between them.
   */
  announcements: Announcement[] = [];
  #announcedTime = -Infinity;
  #until = 0;
  readonly #sleep = new SleepWatch();
  /** The longest length that was given for the current hold. */
  #length = 0;
  #jitterFraction = 0;

  constructor(key: string, hash: string) {
    this.key = key;
    this.hash = hash;
  }

  get running(): boolean {
    this.#countSleep();
    return this.#until > now();
  }

  /** At most the length announced, or jitter would push a hint of `maxRetryAfter` over it. */
  get remaining(): number {
    this.#countSleep();
    const jitter = this.#jitterFraction * Math.min(this.#length * JITTER_SHARE, LONGEST_JITTER_MS);
    return Math.max(0, Math.min(this.#until + jitter - now(), this.#length));
  }

  get age(): number {
    return this.remaining > 0 ? now() - this.#announcedTime : 0;
  }

  set age(ms: number) {
    this.#announcedTime = Math.max(now() - ms, this.announcements.at(-1)?.time ?? -Infinity);
  }

  get unsentAnnouncement(): Announcement | undefined {
    return this.running ? this.announcements.find(({ sent }) => !sent) : undefined;
  }

  /** Its own hold is jittered too, or the announcer would be first back every time. */
  announce(ms: number): void {
    this.#countSleep();
    const time = now();
    const latest = { time, until: time + ms };
    const [longest] = this.announcements;
    this.announcements = longest && longest.until > latest.until ? [longest, latest] : [latest];
    this.learn(ms);
  }

  /** Takes in a hold with `ms` left, which was announced `age` milliseconds ago. */
  learn(ms: number, age = 0): void {
    this.#countSleep();
    const time = now();
    if (time >= this.#until) {
      // One draw serves the whole hold, since the latest of many is much the same for everyone.
      this.#jitterFraction = Math.random();
      this.#length = 0;
    }
    this.#length = Math.max(this.#length, ms);
    this.#until = Math.max(this.#until, time + ms);
    this.#announcedTime = Math.max(this.#announcedTime, time - age);
  }

  /** Redis may have missed or lost what this worker said, and may know more than it does. */
  invalidate(): void {
    this.stale = true;
    for (const announcement of this.announcements) announcement.sent = false;
  }

  /**
   * Forgets the hold, except for this worker's announcements that pass `keep`. Returns whether that
   * cut it short, given that Redis still has `left` milliseconds of it.
   */
  lift(keep: (announcement: Announcement) => boolean, left = 0): boolean {
    const time = now();
    const before = this.#until;
    this.lifts++;
    this.#until = 0;
    this.#length = 0;
    this.#announcedTime = -Infinity;
    this.announcements = this.announcements.filter(keep);
    for (const own of this.announcements) this.learn(own.until - time, time - own.time);
    this.invalidate();
    return before > Math.max(this.#until, time + left) + SAME_END_MS;
  }

  #countSleep(): void {
    const slept = this.#sleep.slept();
    this.#until -= slept;
    for (const own of this.announcements) own.until -= slept;
  }
}
