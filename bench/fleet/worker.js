// What every process of a fleet does before its calls.
import { request } from 'undici';
import { HOST } from './shared.js';

export const settings = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

export async function connect() {
  const address = { host: HOST, port: settings.redisPort };
  // The store reports its own failures. These are the client's, when Redis is killed.
  const ignore = () => {};
  if (settings.library === 'ioredis') {
    return new (await import('ioredis')).Redis(address).on('error', ignore);
  }
  return (await import('redis')).createClient({ socket: address }).on('error', ignore).connect();
}

/** Has the HTTP client compiled and connected, so that its first requests are not late. */
export async function warmUp(dispatcher) {
  for (let i = 0; i < 20; i++) {
    await (await request(`${settings.url}/warm-up`, { dispatcher })).body.dump();
  }
}
