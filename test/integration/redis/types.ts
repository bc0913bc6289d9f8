// Compiled, never run.
import { Cluster, Redis } from 'ioredis';
import {
  createClient,
  createClientPool,
  createCluster,
  createSentinel,
  RESP_TYPES,
  type RedisClientType,
} from 'redis';
import { type CooldownStore, createCooldown } from '../../../dist/esm/index.js';
import {
  type LimiterStore,
  type RedisCooldownStore,
  type RedisStore,
  redisCooldownStore,
  redisStore,
} from '../../../dist/esm/redis.js';

declare const annotated: RedisClientType;
const buffers = { [RESP_TYPES.BLOB_STRING]: Buffer };

export const stores: RedisCooldownStore[] = [
  redisCooldownStore(annotated),
  redisCooldownStore(await createClient().connect()),
  redisCooldownStore(createClient({ RESP: 2 }), { prefix: undefined, onError: undefined }),
  redisCooldownStore(createClient({ RESP: 3 }).withTypeMapping(buffers)),
  await redisCooldownStore(new Redis(), { prefix: 'app:', onError: console.error }),
];

export const newer: RedisStore[] = [
  redisStore(annotated, { fleetSize: 4 }),
  redisStore(createClientPool()),
  redisStore(await createCluster({ rootNodes: [] }).connect()),
  redisStore(await createSentinel({ name: 'main', sentinelRootNodes: [] }).connect()),
  redisStore(new Cluster([])),
];
export const asOlder: (RedisCooldownStore & LimiterStore)[] = newer;
export const ownDouble: RedisCooldownStore = { remaining: () => 0, hold() {}, async close() {} };

createCooldown({ store: redisCooldownStore(new Redis()) });
export const minimal: CooldownStore = { remaining: async () => 0, hold() {} };

// @ts-expect-error: not a client
redisCooldownStore('redis://cache');
// @ts-expect-error: not awaited
redisCooldownStore(createClient().connect());
// @ts-expect-error: a prefix is a string
redisCooldownStore(annotated, { prefix: 1 });
