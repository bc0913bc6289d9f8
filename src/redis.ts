export type { CooldownStore } from './guards/store.js';
export type { IoredisClient } from './stores/redis/ioredis.js';
export type { NodeRedisClient } from './stores/redis/node-redis.js';
export type { RedisCooldownStore, RedisStoreOptions } from './stores/redis/store.js';
export { redisCooldownStore } from './stores/redis/store.js';
