// What goes to Redis. docs/fleets.md describes it; any change to it needs a new version.
import { createHash } from 'node:crypto';
import { LONGEST_HOLD_MS } from '../../guards/store.js';

const VERSION = 'v1';

export const hashOf = (key: string): string => createHash('sha256').update(key).digest('hex');

export interface Names {
  readonly channel: string;
  record(hash: string): string;
}

/** Channels span all of a server's databases, so the channel's name has the number in it. */
export const namesFor = (prefix: string, database: number): Names => ({
  channel: `${prefix}${VERSION}:holds:${database}`,
  record: (hash) => `${prefix}${VERSION}:${hash}`,
});

/** Sets `left` to what is left of the record, or to 0 if it is not a sane one of ours. */
const READ = `
local left = redis.pcall('GET', KEYS[1]) == 'held' and redis.call('PTTL', KEYS[1]) or 0
if left < 0 or left > ${LONGEST_HOLD_MS} then left = 0 end`;

export const LOOK_SCRIPT = `${READ}
return left`;

/** The deadline is on Redis's clock: a command that was stuck on its way must not start afresh. */
export const HOLD_SCRIPT = `${READ}
local length, deadline, channel, hash = unpack(ARGV)
local time = redis.call('TIME')
local ms = math.min(tonumber(length), deadline - time[1] * 1000 - math.floor(time[2] / 1000))
if ms > left then
  redis.call('SET', KEYS[1], 'held', 'PX', ms)
  redis.call('PUBLISH', channel, hash .. ' ' .. ms)
end`;

export interface Message {
  readonly hash: string;
  readonly ms: number;
}

export function parseMessage(text: string): Message | undefined {
  const [, hash, digits] = /^([0-9a-f]{64}) (\d{1,8})$/.exec(text) ?? [];
  const ms = Number(digits);
  return hash && ms > 0 && ms <= LONGEST_HOLD_MS ? { hash, ms } : undefined;
}
