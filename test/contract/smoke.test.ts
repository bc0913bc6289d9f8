import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { createCooldown } from '../../src/index.js';
import { clients, watched } from '../support/clients.js';
import { cut, reset, serve } from '../support/server.js';

describe.each(clients)('$name', (client) => {
  it('retries', async () => {
    const s = await serve(503, reset, { status: 429, headers: { 'retry-after': '0.05' } }, 200);
    const r = await client.create(
      watched({ cooldown: createCooldown(), attemptTimeout: 1000 }).options,
    )(s.url);
    expect([r.status, await r.text(), s.hits.length]).toEqual([200, 'body of 200', 4]);
  });
  it('uploads', async () => {
    const s = await serve(503, 200);
    const r = await client.create(watched().options)(s.url, {
      method: 'PUT',
      body: Readable.from([Buffer.from('a'), Buffer.from('b')]),
    });
    expect([r.status, s.hits.map((h) => String(h.body))]).toEqual([200, ['ab', 'ab']]);
  });
  it('resumes', async () => {
    const s = await serve(cut({ body: 'abcdef', headers: { etag: '"a"' } }, 3), {
      status: 206,
      body: 'def',
      headers: { etag: '"a"', 'content-range': 'bytes 3-5/6' },
    });
    const r = await client.create(watched({ resume: true }).options)(s.url, { stream: true });
    expect(await r.text()).toEqual('abcdef');
  });
});
