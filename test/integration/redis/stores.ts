import { expect, onTestFinished, vi } from 'vitest';
import { redisStore } from '../../../src/redis.js';
import { libraries } from './clients.js';
import { eventually } from './server.js';

export const LIBRARIES = Object.keys(libraries);
export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;

export async function connect(library: string, port: number, options = {}) {
  const { client, end } = await libraries[library](port, options);
  onTestFinished(end);
  return client;
}

/** A store that has just been made, and what it reports. */
export function storeOn(client, options = {}) {
  const errors: Error[] = [];
  const onError = (error) => errors.push(error);
  const store = redisStore(client, { onError, ...options });
  const cleared: (string | undefined)[] = [];
  store.onClear((key) => cleared.push(key));
  onTestFinished(() => store.close());
  return { store, errors, cleared, client };
}

/** Stops the store's limits on waiting, so that a busy machine cannot cut a look short. */
export async function unhurried<T>(action: () => T | PromiseLike<T>) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  try {
    return await action();
  } finally {
    vi.useRealTimers();
  }
}

/** Waits until the store is connected and finds Redis prompt, when first looks are waited for. */
export const settled = (store) =>
  eventually(async () => {
    const probe = `probe ${Math.random()}`;
    const began = performance.now();
    const look = store.remaining(probe);
    expect(look).toBeInstanceOf(Promise);
    await look;
    expect(performance.now() - began).toBeLessThan(150);
  });

/** A store on its own client, connected. */
export async function openStore(library: string, port: number, client = {}, options = {}) {
  const opened = storeOn(await connect(library, port, client), options);
  await settled(opened.store);
  opened.errors.length = 0;
  return opened;
}

export const look = (store, key: string): Promise<number> => unhurried(() => store.remaining(key));

export const learns = (store, key: string, atLeast = MINUTE / 2) =>
  eventually(async () => expect(await store.remaining(key)).toBeGreaterThan(atLeast));

export const lifted = (store, key: string) =>
  eventually(async () => expect(await store.remaining(key)).toBe(0));

/** Waits for the store to grant one attempt, as a limiter does. */
export async function granted(store, key: string, interval: number) {
  for (let wait = 1; wait > 0; ) {
    await new Promise<void>((resolve) => {
      wait = store.take(key, { cost: 1, backlog: 1, interval }, resolve);
      setTimeout(resolve, wait);
    });
  }
}
