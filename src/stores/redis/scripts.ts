// The Lua scripts, and the functions that run them. They use only the commands that the first
// release did, so that an upgrade needs no new permission to share holds or a limit.
import { now } from '../../core/time.js';
import { LONGEST_HOLD_MS } from '../../guards/holds/store.js';
import type { Timestamp } from './format.js';
import type { RedisClock, Session } from './session.js';

/** `read` gives '' for a record of the wrong type, and `past` gives 0 for a junk timestamp. */
const PRELUDE = `
local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000
local function format(ms) return string.format('%.3f', ms) end
local function read(key)
  local value = redis.pcall('GET', key)
  return type(value) == 'string' and value or ''
end
local function past(value)
  local ms = tonumber(value)
  return ms and ms > 0 and ms <= now and ms or 0
end`;

// A worker's timestamps err on the late side, and the script cuts them to the present. So whatever
// a worker does after it has seen another's write always has the later timestamp.
const SYNC_HOLD = `${PRELUDE}
local holds, events, hash, clear, force, at, length, deadline = unpack(ARGV)
local left = read(KEYS[1]) == 'held' and redis.call('PTTL', KEYS[1]) or 0
if left < 0 or left > ${LONGEST_HOLD_MS} then left = 0 end
local announced, lengthened = read(KEYS[2]):match('^(%S+) (%S+)$')
announced, lengthened = past(announced), past(lengthened)
local cleared = past(read(KEYS[3]))

-- The two records expire together, unless a worker that knows only the first has written it.
local changed = left > 0 and (announced == 0 or math.abs(redis.call('PTTL', KEYS[2]) - left) > 100)
if changed then announced, lengthened = now, 0 end

force = force == '1'
clear = force and math.min(clear, now) or past(clear)
if clear > cleared then
  local lifts = left > 0 and ((force or lengthened > 0) and lengthened or announced) < clear
  if lifts then
    left = 0
    for i = 1, 2 do redis.call('SET', KEYS[i], '', 'PX', 1) end
  end
  if lifts or force then
    cleared = clear
    redis.call('SET', KEYS[3], format(clear), 'PX', ${LONGEST_HOLD_MS})
    redis.call('PUBLISH', events, 'cleared ' .. hash .. ' ' .. format(clear))
  end
end

at = math.min(at, now)
local refused = at > 0 and at < math.max(clear, cleared)
if left == 0 then announced = 0 end
if at > 0 and not refused then
  -- The deadline keeps a command that was stuck on its way from starting the hold afresh.
  local ms = math.min(length, deadline - math.floor(now))
  local longer = ms > left
  if longer then
    left, lengthened = ms, at
    redis.call('SET', KEYS[1], 'held', 'PX', ms)
    redis.call('PUBLISH', holds, hash .. ' ' .. ms)
  end
  if longer or (left > 0 and at > announced) then
    announced, changed = math.max(announced, at), true
    redis.call('PUBLISH', events, 'announced ' .. hash .. ' ' .. math.floor(now - announced))
  end
end

-- A server that refuses writes can still answer a lookup.
if changed and left > 0 then
  redis.pcall('SET', KEYS[2], format(announced) .. ' ' .. format(lengthened), 'PX', left)
end
return { left, math.floor(now - announced), format(cleared), format(at), refused and 1 or 0 }`;

export interface HoldChanges {
  /** The latest clear that this worker knows of. It lifts a hold that is known to be older. */
  readonly clearedAt: Timestamp;
  /** Whether the clear is this worker's to carry out. Then it lifts a hold of unknown age too. */
  readonly force: boolean;
  readonly announcement?: { readonly at: Timestamp; readonly until: number } | undefined;
}

export interface HoldState {
  readonly left: number;
  readonly age: number;
  readonly clearedAt: Timestamp;
  /** The timestamp that the announcement was given, and whether a later clear undid it. */
  readonly announcedAt: Timestamp;
  readonly refused: boolean;
}

/** Applies a clear and an announcement, if any, and reads the hold, in one atomic step. */
export async function syncHold(
  session: Session,
  hash: string,
  changes: (clock: RedisClock) => HoldChanges,
): Promise<HoldState> {
  const names = await session.opened;
  const reply = await session.run(SYNC_HOLD, names.holdRecords(hash), (clock) => {
    const { clearedAt, force, announcement } = changes(clock);
    const { at, until } = announcement ?? { at: 0, until: 0 };
    const length = Math.min(Math.ceil(until - now()), LONGEST_HOLD_MS);
    const values = [clearedAt, Number(force), at, length, Math.ceil(clock(until))];
    return [names.holdsChannel, names.eventsChannel, hash, ...values];
  });
  const [left = 0, age = 0, clearedAt = 0, announcedAt = 0, refused] = reply;
  return { left, age, clearedAt, announcedAt, refused: refused === 1 };
}

const MARK_ALL_CLEARED = `${PRELUDE}
local at = format(math.max(past(read(KEYS[1])), math.min(ARGV[2], now)))
redis.call('SET', KEYS[1], at, 'PX', ${LONGEST_HOLD_MS})
redis.call('PUBLISH', ARGV[1], 'cleared ' .. at)
return { at }`;

/** Records and publishes that all holds were cleared at a time on this process's clock. */
export async function markAllCleared(session: Session, time: number): Promise<Timestamp> {
  const { clearedAll, eventsChannel } = await session.opened;
  const args = (clock: RedisClock) => [eventsChannel, clock(time)];
  const [at = 0] = await session.run(MARK_ALL_CLEARED, [clearedAll], args);
  return at;
}

// A sane record expires at the time that it names. One that names a far later time is junk.
const RESERVE = `${PRELUDE}
local booked = tonumber(read(KEYS[1])) or 0
local start = booked > now and booked < now + redis.call('PTTL', KEYS[1]) + 1000 and booked or now
local finish = start + ARGV[1]
redis.call('SET', KEYS[1], format(finish), 'PX', math.ceil(finish - now) + 1)
return { format(now), format(start) }`;

/** Books the next free `length` milliseconds of the key's timeline. */
export async function reserve(
  session: Session,
  hash: string,
  length: number,
): Promise<{ answeredAt: Timestamp; startsAt: Timestamp }> {
  const record = (await session.opened).timeline(hash);
  const [answeredAt = 0, startsAt = 0] = await session.run(RESERVE, [record], () => [length]);
  return { answeredAt, startsAt };
}
