// The names and messages that go to Redis. docs/architecture.md lists them. Workers of several
// releases share one Redis, so any change to one needs a new version in its name.
import { createHash } from 'node:crypto';
import { LONGEST_HOLD_MS } from '../../guards/holds/store.js';

/**
 * A time on Redis's clock, in milliseconds since 1970, or 0 for never. Every other time in this
 * folder is on the process's own monotonic clock.
 */
export type Timestamp = number;

export const hashOf = (key: string): string => createHash('sha256').update(key).digest('hex');

export interface Names {
  readonly holdsChannel: string;
  readonly eventsChannel: string;
  readonly clearedAll: string;
  /** A pattern for `SCAN` that matches every hold record. */
  readonly everyHold: string;
  /** The hash in the name of a hold record, or nothing for any other name. */
  hashIn(name: string): string | undefined;
  /** The hold record, and the records of its last announcement and its last clear. */
  holdRecords(hash: string): string[];
  timeline(hash: string): string;
}

export function namesFor(prefix: string, database: number): Names {
  const hold = `${prefix}v1:`;
  return {
    // Channels span all of a server's databases, so their names have the number in them.
    holdsChannel: `${prefix}v1:holds:${database}`,
    eventsChannel: `${prefix}events:v1:${database}`,
    clearedAll: `${prefix}cleared:v1:all`,
    everyHold: `${hold.replace(/[\\*?[\]]/g, '\\$&')}*`,
    hashIn: (name) => /^[0-9a-f]{64}$/.exec(name.slice(hold.length))?.[0],
    // With the hold's whole name as their hash tag, the others land in its slot of a cluster.
    holdRecords: (hash) => [
      hold + hash,
      `${prefix}announced:v1:{${hold}${hash}}`,
      `${prefix}cleared:v1:{${hold}${hash}}`,
    ],
    timeline: (hash) => `${prefix}limit:v1:${hash}`,
  };
}

/** A hold was begun or lengthened, by a worker of any release. */
export interface HoldMessage {
  readonly hash: string;
  readonly ms: number;
}

export function parseMessage(text: string): HoldMessage | undefined {
  const [, hash, digits] = /^([0-9a-f]{64}) (\d{1,8})$/.exec(text) ?? [];
  const ms = Number(digits);
  return hash && ms > 0 && ms <= LONGEST_HOLD_MS ? { hash, ms } : undefined;
}

export type FleetEvent =
  | { readonly type: 'announced'; readonly hash: string; readonly age: number }
  | { readonly type: 'cleared'; readonly hash: string | undefined; readonly at: Timestamp }
  | { readonly type: 'workers'; readonly count: number };

export function parseEvent(text: string): FleetEvent | undefined {
  const [, type, hash, digits] =
    /^(\w+) (?:([0-9a-f]{64}) )?(\d{1,15}(?:\.\d+)?)$/.exec(text) ?? [];
  const value = Number(digits);
  if (type === 'announced' && hash) return { type, hash, age: value };
  if (type === 'cleared') return { type, hash, at: value };
  if (type === 'workers' && value >= 1) return { type, count: value };
  return undefined;
}
