import { describe, expect, it } from 'vitest';
import { createLimiter, type HttpRetryOptions } from '../../src/index.js';
import { type Client, clients } from '../support/clients.js';
import { startNginx } from '../support/nginx.js';

const JOB = 200;
const RATE = 50;

async function bulkJob(client: Client, path: string, options: HttpRetryOptions) {
  const url = `${await startNginx({ rate: RATE, burst: 10 })}${path}`;
  let retries = 0;
  const send = client.create({ ...options, onRetry: () => retries++ });
  const texts = await Promise.all(
    Array.from({ length: JOB }, async () => (await send(url)).text()),
  );
  const done = texts.filter((text) => text === 'the item').length;
  return { done, load: 1 + retries / JOB };
}

const oneOfEach = ['axios', 'fetch', 'undici'].map(
  (name) => clients.find(({ adapter }) => adapter === name) as Client,
);
const [, fetchClient] = oneOfEach;

describe('a bulk job against limit_req', () => {
  it('loses calls with backoff alone', async () => {
    const { done } = await bulkJob(fetchClient, '/bare', { initialDelay: 20, budget: false });
    expect(done).toBeLessThan(JOB);
  });

  it.each(oneOfEach)(
    'completes through $name with a limiter that is told nothing',
    async (client) => {
      const { done, load } = await bulkJob(client, '/bare', { limiter: createLimiter() });
      expect(done).toBe(JOB);
      expect(load).toBeGreaterThan(1);
      expect(load).toBeLessThanOrEqual(1.25);
    },
  );

  it('completes when the 429 has a Retry-After', async () => {
    const { done, load } = await bulkJob(fetchClient, '/hinted', { limiter: createLimiter() });
    expect(done).toBe(JOB);
    expect(load).toBeLessThanOrEqual(1.25);
  });

  it('meets hardly a 429 when the limiter is told the rate', async () => {
    const limiter = createLimiter({ limit: RATE });
    const { done, load } = await bulkJob(fetchClient, '/bare', { limiter });
    expect(done).toBe(JOB);
    expect(load).toBeLessThanOrEqual(1.02);
  });
});
