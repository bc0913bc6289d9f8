import { createRequire } from 'node:module';

// TEST_REDIS and TEST_IOREDIS name the folders of other releases, to run the same suites on them.
const require = createRequire(import.meta.url);
export const nodeRedis = require(process.env.TEST_REDIS ?? 'redis');
export const ioredis = require(process.env.TEST_IOREDIS ?? 'ioredis');

const host = '127.0.0.1';
const ignore = () => {};

/** Each gives a connected client and the way to close it. */
export const libraries = {
  async 'node-redis'(port, { db, socket, ...options } = {}) {
    const address = { socket: { host, port, ...socket }, database: db };
    const client = nodeRedis.createClient({ ...address, ...options }).on('error', ignore);
    await client.connect();
    const end = () => client.isOpen && (client.destroy ? client.destroy() : client.disconnect());
    return { client, end };
  },
  async ioredis(port, options = {}) {
    const client = new ioredis.Redis({ host, port, ...options }).on('error', ignore);
    if (!options.lazyConnect) await new Promise((resolve) => client.once('ready', resolve));
    return { client, end: () => client.disconnect() };
  },
};
