import { check } from '../../core/validate.js';
import { hasMethod, isObject } from '../../core/values.js';
import type { Driver } from './connection.js';
import { type IoredisClient, ioredisDriver } from './ioredis.js';
import {
  isGroup,
  type NodeRedisClient,
  type NodeRedisGroup,
  nodeRedisDriver,
} from './node-redis.js';

/** A client of node-redis or ioredis, for one server, for sentinels or for a cluster. */
export type RedisClient = NodeRedisClient | NodeRedisGroup | IoredisClient;

const isIoredis = (client: unknown): client is IoredisClient =>
  hasMethod<IoredisClient>(client, 'duplicate') && typeof client.status === 'string';

const isNodeRedis = (client: unknown): boolean =>
  isObject(client) &&
  typeof client.isOpen === 'boolean' &&
  (isGroup(client) || hasMethod<NodeRedisClient>(client, 'duplicate'));

/** `caller` is the public function to name in an error. */
export function driverFor(caller: string, client: RedisClient): Driver {
  const takes = 'a node-redis or ioredis client';
  if (hasMethod<PromiseLike<unknown>>(client, 'then')) {
    throw new TypeError(`undaunted: ${caller} takes ${takes}, got a promise; await it first`);
  }
  check(caller, client, [takes, (value) => isIoredis(value) || isNodeRedis(value)]);
  return isIoredis(client) ? ioredisDriver(client) : nodeRedisDriver(client);
}
