import { check } from '../../core/validate.js';
import { hasMethod, isObject } from '../../core/values.js';
import type { Driver } from './connection.js';
import { type IoredisClient, ioredisDriver } from './ioredis.js';
import { type NodeRedisClient, nodeRedisDriver } from './node-redis.js';

const isIoredis = (client: unknown): client is IoredisClient =>
  hasMethod<IoredisClient>(client, 'duplicate') && typeof client.status === 'string';

const isNodeRedis = (client: unknown): client is NodeRedisClient =>
  hasMethod<NodeRedisClient>(client, 'duplicate') && typeof client.isOpen === 'boolean';

/** Clusters and sentinels move a subscription between nodes unseen, and so may lose messages. */
function nearMiss(client: Record<PropertyKey, unknown>): string | undefined {
  if (client.then) return 'a promise; await it first';
  if (client.isCluster || client.getSlotRandomNode) return 'a cluster; pass a single-server client';
  if (client.getMasterNode) return 'a node-redis sentinel; pass a client from createClient()';
  if ('totalClients' in client) return 'a pool; pass a client from createClient()';
  return undefined;
}

export function driverFor(client: unknown): Driver {
  const takes = 'a node-redis or ioredis client';
  const got = isObject(client) && nearMiss(client);
  if (got) throw new TypeError(`undaunted: redisCooldownStore takes ${takes}, got ${got}`);
  check('redisCooldownStore', client, [takes, (value) => isIoredis(value) || isNodeRedis(value)]);
  return isIoredis(client) ? ioredisDriver(client) : nodeRedisDriver(client as NodeRedisClient);
}
