import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { createClientPool, RESP_TYPES } from 'redis';
import { describe, expect, it, onTestFinished } from 'vitest';
import { redisCooldownStore } from '../../src/redis.js';
import { nodeRedis } from './redis/clients.js';
import { eventually, HOST, record, startRedis } from './redis/server.js';
import {
  connect,
  LIBRARIES,
  learns,
  look,
  MINUTE,
  openStore,
  settled,
  storeOn,
} from './redis/stores.js';

const typeMapping = {
  [RESP_TYPES.BLOB_STRING]: Buffer,
  [RESP_TYPES.SIMPLE_STRING]: Buffer,
  [RESP_TYPES.NUMBER]: String,
};

/** The store reads a record, hears a message and writes a record. */
async function expectToWork(redis, client, channel = 'undaunted:v1:holds:0') {
  const { store } = storeOn(client);
  await settled(store);
  await redis.subscribers(1, channel);
  await redis.run('SET', record('read'), 'held', 'PX', MINUTE);
  expect(await look(store, 'read')).toBeGreaterThan(MINUTE / 2);
  await look(store, 'heard');
  await redis.run('PUBLISH', channel, `${record('heard').slice(-64)} ${MINUTE}`);
  await learns(store, 'heard');
  store.hold('written', MINUTE);
  await store.close();
  expect(await redis.run('PTTL', record('written'))).toBeGreaterThan(MINUTE / 2);
}

describe("the client's settings", () => {
  it.each([
    ['node-redis', { RESP: 2 }],
    ['node-redis', { RESP: 3 }],
    ['node-redis', { RESP: 3, commandOptions: { typeMapping } }],
    ['node-redis', { RESP: 3, clientSideCache: { maxEntries: 10 } }],
    ['node-redis', { disableOfflineQueue: true }],
    ['node-redis', { legacyMode: true }],
    ['node-redis', { password: 'pw' }],
    ['ioredis', { protocol: 2 }],
    ['ioredis', { protocol: 3, replyMapping: 'resp3' }],
    ['ioredis', { lazyConnect: true }],
    ['ioredis', { enableOfflineQueue: false }],
    ['ioredis', { stringNumbers: true, enableAutoPipelining: true }],
    ['ioredis', { password: 'pw' }],
  ])('works on %s with %j', async (library, options) => {
    const redis = await startRedis({ password: options.password });
    await expectToWork(redis, await connect(library, redis.port, options));
  });

  it('works on a node-redis client made from a URL, and takes its database', async () => {
    const redis = await startRedis({ password: 'pw' });
    const url = `redis://:pw@${HOST}:${redis.port}`;
    await expectToWork(redis, nodeRedis.createClient({ url }));
    storeOn(nodeRedis.createClient({ url: `${url}/2` }));
    await redis.subscribers(1, 'undaunted:v1:holds:2');
  });

  it.each(LIBRARIES)('works while the %s client is blocked in a command', async (library) => {
    const redis = await startRedis();
    const client = await connect(library, redis.port);
    (client.blPop ?? client.blpop).call(client, 'jobs', 0).catch(() => {});
    await expectToWork(redis, client);
  });

  it.each(LIBRARIES)('needs only the documented permissions on %s', async (library) => {
    const redis = await startRedis();
    const commands = '+eval +get +set +pttl +time +publish +subscribe +ping +info'.split(' ');
    await redis.run(
      'ACL',
      'SETUSER',
      'w',
      'on',
      '>pw',
      '~undaunted:*',
      '&undaunted:*',
      ...commands,
    );
    await expectToWork(
      redis,
      await connect(library, redis.port, { username: 'w', password: 'pw' }),
    );
  });

  it.each(LIBRARIES)("puts the %s client's keyPrefix before the record, once", async (library) => {
    const redis = await startRedis();
    const { store } = await openStore(library, redis.port, { keyPrefix: 'app:' });
    store.hold('key', MINUTE);
    await eventually(async () =>
      expect(await redis.run('KEYS', 'app:undaunted:v1:*')).toEqual([`app:${record('key')}`]),
    );
  });
});

it('works on a node-redis pool, with its database and keyPrefix', async () => {
  const redis = await startRedis();
  const pool = createClientPool({ url: `redis://${HOST}:${redis.port}/2`, keyPrefix: 'app:' });
  const { store, errors } = storeOn(pool);
  await eventually(() => expect(String(errors[0])).toContain('the client is not connected'));
  await pool.connect();
  onTestFinished(() => pool.destroy());
  const other = await openStore('ioredis', redis.port, { db: 2, keyPrefix: 'app:' });
  store.hold('key', MINUTE);
  await learns(other.store, 'key');
});

it('refuses a promise by name', async () => {
  const connecting = connect('node-redis', (await startRedis()).port);
  expect(() => redisCooldownStore(connecting as never)).toThrow(/got a promise; await it/);
  await connecting;
});

it('accepts both clients, and nothing else, under strict TypeScript', async () => {
  const args = ['--no-install', 'tsc', '-p', 'test/integration/redis'];
  const { stdout, code } = await promisify(execFile)('npx', args).catch((error) => error);
  expect({ stdout, code }).toEqual({ stdout: '', code: undefined });
});
