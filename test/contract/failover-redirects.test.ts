import * as undici from 'undici';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createFailover } from '../../src/index.js';
import { retryInterceptor } from '../../src/undici.js';
import { clients } from '../support/clients.js';
import { serve } from '../support/server.js';

const redirectTo = (origin: string) => (res, hit) =>
  res.writeHead(307, { location: origin + hit.url }).end();

function withRedirects(order: 'above' | 'below') {
  const create = (options) => {
    const both = [retryInterceptor(options), undici.interceptors.redirect({ maxRedirections: 5 })];
    const dispatcher = new undici.Agent().compose(order === 'above' ? both : both.reverse());
    onTestFinished(() => dispatcher.destroy());
    return async (url, init = {}) => {
      const { statusCode, body } = await undici.request(url, { dispatcher, ...init });
      return { status: statusCode, text: () => body.text() };
    };
  };
  return { name: `undici with its redirect interceptor ${order}`, create };
}

const followers = [
  ...clients.filter(({ name }) => name !== 'undici request'),
  withRedirects('above'),
  withRedirects('below'),
];

describe.each(followers)('$name', (client) => {
  async function cluster(...answers) {
    const leader = await serve(...answers);
    const standby = await serve(redirectTo(leader.url));
    const send = client.create({ failover: createFailover([standby.url, leader.url]), delay: 0 });
    return { leader, standby, send };
  }

  it('follows a standby to the leader, with many calls at once', async () => {
    const { leader, standby, send } = await cluster(200);
    const texts = await Promise.all(
      [1, 2, 3].map(async () => (await send(`${standby.url}/x`)).text()),
    );
    expect(texts).toEqual(Array(3).fill('body of 200'));
    expect([standby.hits.length, leader.hits.length]).toEqual([3, 3]);
  });

  it("ends with the leader's own failure", async () => {
    const { standby, send } = await cluster(503);
    expect((await send(`${standby.url}/x`)).status).toBe(503);
  });

  it('reaches the leader that it addressed, with its token', async () => {
    const { leader, standby, send } = await cluster((res, { headers }) =>
      res.writeHead(headers.authorization ? 200 : 401).end(),
    );
    expect((await send(`${leader.url}/x`, { headers: { authorization: 'a' } })).status).toBe(200);
    expect(standby.hits.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  it.runIf(client.name.includes('interceptor'))('has a write applied once', async () => {
    const { leader, send } = await cluster(201);
    expect((await send(`${leader.url}/x`, { method: 'POST', body: 'pay' })).status).toBe(201);
    expect(leader.hits.map(({ body }) => `${body}`)).toEqual(['pay']);
  });

  it("keeps the primary's key from wherever a backup redirects to", async () => {
    const files = await serve((res) => res.writeHead(302, { location: '/last' }).end(), 200);
    const primary = await serve(503);
    const backup = await serve(
      (res) => res.writeHead(302, { location: `${backup.url}/y` }).end(),
      redirectTo(files.url),
    );
    const send = client.create({ failover: createFailover([primary.url, backup.url]) });
    expect((await send(`${primary.url}/x`, { headers: { 'x-api-key': 'a' } })).status).toBe(200);
    const keys = [...backup.hits, ...files.hits].map(({ headers }) => headers['x-api-key']);
    expect([keys, primary.hits.length]).toEqual([Array(4).fill(undefined), 1]);
  });
});
