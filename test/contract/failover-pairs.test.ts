// A failover beside each mix of the features that also decide what an attempt carries.
import { describe, expect, it } from 'vitest';
import { createFailover, createHedge } from '../../src/index.js';
import { clients } from '../support/clients.js';
import { serve } from '../support/server.js';

const SECRETS = { authorization: 'Bearer a', cookie: 'id=a', 'x-api-key': 'a' };

const FEATURES = {
  hedge: () => createHedge({ delay: 0, maxLoad: 1 }),
  beforeRetry:
    () =>
    ({ request: { url, headers } }) => ({
      url,
      headers: { ...SECRETS, 'x-signature': headers.get('x-signature'), own: headers.get('own') },
    }),
  beforeSend:
    () =>
    ({ request }) => ({ headers: { 'x-signature': new URL(request.url).origin } }),
};

const MIXES = Object.keys(FEATURES).reduce<string[][]>(
  (mixes, name) => mixes.flatMap((mix) => [mix, [...mix, name]]),
  [[]],
);

describe.each(clients.filter(({ lite }) => !lite))('$name', (client) => {
  async function cluster(mix: string[], ...atPrimary) {
    const primary = await serve(...atPrimary);
    const backup = await serve(503, 503, 200);
    const send = client.create({
      failover: createFailover([primary.url, { url: backup.url, headers: { own: 'b' } }]),
      delay: 0,
      maxRetries: 7,
      ...Object.fromEntries(mix.map((name) => [name, FEATURES[name]()])),
    });
    return { primary, backup, send };
  }

  describe.each(MIXES.map((mix) => [mix]))('with %j', (mix) => {
    it('gives each endpoint what is its own, and both the mark of a repeat', async () => {
      const { primary, backup, send } = await cluster(mix, 503);
      const headers = { ...SECRETS, 'x-idempotency-key': 'once' };
      expect((await send(`${primary.url}/x`, { headers })).status).toBe(200);

      const names = [...Object.keys(headers), 'own', 'x-signature'];
      const shown = (hit) => Object.fromEntries(names.map((name) => [name, hit.headers[name]]));
      const signed = ({ url }) => mix.includes('beforeSend') && { 'x-signature': url };
      for (const hit of primary.hits)
        expect(shown(hit)).toEqual({ ...headers, ...signed(primary) });
      for (const hit of backup.hits) {
        expect(shown(hit)).toEqual({ 'x-idempotency-key': 'once', own: 'b', ...signed(backup) });
      }
    });

    it('keeps a keyed write at the endpoint that may have applied it', async () => {
      const { primary, backup, send } = await cluster(mix, 504, 504, 201);
      const init = { method: 'POST', body: 'pay', headers: { 'idempotency-key': 'once' } };
      expect((await send(`${primary.url}/x`, init)).status).toBe(201);
      const keys = primary.hits.map(({ headers }) => headers['idempotency-key']);
      expect([keys, backup.hits]).toEqual([['once', 'once', 'once'], []]);
    });
  });
});
