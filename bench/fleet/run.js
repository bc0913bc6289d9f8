// Usage: npm run bench:fleet [-- limit | holds]
import { availableParallelism, cpus } from 'node:os';
import { holds } from './holds.js';
import { sharedLimit } from './limit.js';
import { startRedis } from './servers.js';

const PARTS = { limit: sharedLimit, holds };
const asked = process.argv.slice(2);
const unknown = asked.find((name) => !Object.hasOwn(PARTS, name));
if (unknown)
  throw new Error(`there is no part "${unknown}"; use ${Object.keys(PARTS).join(' or ')}`);

const redis = await startRedis();
const machine = `${availableParallelism()} cores of ${cpus()[0].model}`;
console.log(`Node ${process.version}, Redis ${redis.version}, ${machine}`);
for (const name of asked.length ? asked : Object.keys(PARTS)) await PARTS[name](redis);
await redis.kill();
