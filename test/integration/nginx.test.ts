import { describe, expect, it } from 'vitest';
import { createCooldown } from '../../src/index.js';
import { clients, type Send } from '../support/clients.js';
import { startNginx } from '../support/nginx.js';

const JOB = 120;

const limitedUrl = async () => `${await startNginx({ rate: 20, burst: 20 })}/hinted`;

const bulkJob = (send: Send, url: string) =>
  Promise.all(Array.from({ length: JOB }, async () => (await send(url)).text()));

describe('a bulk job against limit_req', () => {
  it('is throttled with Retry-After when the client is bare', async () => {
    const url = await limitedUrl();
    const responses = await Promise.all(Array.from({ length: JOB }, () => fetch(url)));
    const throttled = responses.filter(({ status }) => status === 429);
    expect(throttled.length).toBeGreaterThan(JOB / 3);
    expect(throttled[0].headers.get('retry-after')).toBe('1');
  });

  it.each(clients)('completes in full through $name with a cool-down', async (client) => {
    const url = await limitedUrl();
    const retried: unknown[] = [];
    const send = client.create({
      cooldown: createCooldown(),
      onRetry: ({ response }) => retried.push(response?.status),
    });
    expect(await bulkJob(send, url)).toEqual(Array(JOB).fill('the item'));
    expect(new Set(retried)).toEqual(new Set([429]));
    // Most of these are of the first burst, which cannot know of the limit.
    expect(retried.length).toBeLessThan(JOB * 1.4);
  });
});
