import * as undici from 'undici';
import { describe, expect, it } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { clientsAndLite } from '../support/clients.js';
import { play, serve } from '../support/server.js';

/** A server that fails once, and notes how each request spells the name of one header. */
async function spelling() {
  const names: string[] = [];
  const { url } = await serve((res, hit) => {
    names.push(res.req.rawHeaders.find((name) => /^soapaction$/i.test(name)));
    play(names.length > 1 ? 200 : 503, res, hit);
  });
  return { url, names };
}

describe.each([
  ['with no options', {}],
  ['under a timeout', { attemptTimeout: 60_000 }],
  ['beside a header that we add', { idempotencyKey: true, methods: ['GET'] }],
])('the letter case of a name is kept %s', (_, options) => {
  it.each(clientsAndLite)('by $name', async (client) => {
    const [bare, ours] = [await spelling(), await spelling()];
    const init = { method: 'PUT', headers: { SOAPAction: 'list' } };
    await client.create(null)(bare.url, init);
    await client.create({ delay: 0, ...options })(ours.url, init);
    expect(ours.names).toEqual([bare.names[0], bare.names[0]]);
  });

  it.each([
    ["undici's Headers", (record) => new undici.Headers(record)],
    ['pairs', Object.entries],
    ['a Map', (record) => new Map(Object.entries(record))],
  ])('in %s', async (_, make) => {
    const { url, names } = await spelling();
    const init = { method: 'PUT', headers: make({ SOAPAction: 'list' }) };
    await wrapFetch(undici.fetch, { delay: 0, ...options })(url, init);
    expect(names).toEqual(['SOAPAction', 'SOAPAction']);
  });
});
