// A worker of the first release, reduced to what it says to Redis. The scripts and names are that
// release's, word for word, and must never be edited to suit a newer store.
import { Redis } from 'ioredis';
import { onTestFinished } from 'vitest';
import { CHANNEL, HOST, record, sha256 } from './server.js';

/** The permissions that the first release documented, and what the clients send on connecting. */
export const VERSION_1_ACL =
  '~undaunted:* &undaunted:* +eval +get +set +pttl +time +publish +subscribe +ping +info'.split(
    ' ',
  );

const READ = `
local left = redis.pcall('GET', KEYS[1]) == 'held' and redis.call('PTTL', KEYS[1]) or 0
if left < 0 or left > 86400000 then left = 0 end`;

const LOOK_SCRIPT = `${READ}
return left`;

const HOLD_SCRIPT = `${READ}
local length, deadline, channel, hash = unpack(ARGV)
local time = redis.call('TIME')
local ms = math.min(tonumber(length), deadline - time[1] * 1000 - math.floor(time[2] / 1000))
if ms > left then
  redis.call('SET', KEYS[1], 'held', 'PX', ms)
  redis.call('PUBLISH', channel, hash .. ' ' .. ms)
end`;

export async function version1Worker(port: number) {
  const [commands, subscriber] = [0, 1].map(() => new Redis(port, HOST).on('error', () => {}));
  onTestFinished(() => {
    commands.disconnect();
    subscriber.disconnect();
  });
  const heard = new Map<string, number>();
  const junk: string[] = [];
  subscriber.on('message', (_, text) => {
    const [, hash, digits] = /^([0-9a-f]{64}) (\d{1,8})$/.exec(text) ?? [];
    if (hash) heard.set(hash, Number(digits));
    else junk.push(text);
  });
  await subscriber.subscribe(CHANNEL);
  return {
    junk,
    heard: (key: string) => heard.get(sha256(key)),
    lookUp: (key: string) => commands.eval(LOOK_SCRIPT, 1, record(key)),
    hold: (key: string, ms: number) =>
      commands.eval(HOLD_SCRIPT, 1, record(key), ms, Date.now() + ms, CHANNEL, sha256(key)),
  };
}
