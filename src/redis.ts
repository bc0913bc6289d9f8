export type { CooldownStore, Demand, LimiterStore } from './guards/holds/store.js';
export type { RedisClient } from './stores/redis/driver.js';
export type { IoredisClient } from './stores/redis/ioredis.js';
export type { NodeRedisClient, NodeRedisGroup } from './stores/redis/node-redis.js';
export { redisCooldownStore, redisStore } from './stores/redis/store.js';
export type { RedisCooldownStore, RedisStore, RedisStoreOptions } from './stores/redis/types.js';
