import { describe, expect, it } from 'vitest';
import { createFailover, createHedge } from '../../../src/index.js';
import {
  advance,
  countOf,
  hinted,
  inTurn,
  rig,
  slow,
  useVirtualTime,
} from '../../support/outage-rig.js';

useVirtualTime();

const [A, B, C] = ['http://a.test', 'http://b.test', 'http://c.test'];
const TOKEN = { authorization: 'secret' };

describe('what beforeRetry echoes', () => {
  /** Four attempts, of which the second and third fail at the backup. */
  async function sentWith(
    beforeRetry,
    { bases = [`${A}/v1`, `${B}/api`], url = `${A}/v1/x`, ...options } = {},
  ) {
    const { call } = rig(inTurn(hinted(0.05), 500, 500), {
      failover: createFailover(bases),
      delay: 100,
      beforeRetry,
      ...options,
    });
    return (await call({ url, headers: TOKEN })).sent;
  }
  const paged = (url: string, attempt: number) =>
    Object.assign(new URL(url), { search: `n=${attempt}` });

  it.each([
    ['a URL', (url) => url],
    ['a path', (url) => url.pathname + url.search],
    ['a query', (url) => url.search],
    ["the primary's path", (url) => `/v1/x${url.search}`],
    ['a URL with no scheme', (url) => url.href.slice('http:'.length)],
  ])('as %s leaves the token with the primary', async (_, form) => {
    const sent = await sentWith(({ request, attempt }) => ({
      url: form(paged(request.url, attempt)),
      headers: { authorization: 'fresh' },
    }));
    expect(sent.map(({ url, headers }) => [url, headers.get('authorization')])).toEqual([
      [`${A}/v1/x`, 'secret'],
      [`${B}/api/x?n=1`, null],
      [`${A}/v1/x?n=2`, 'fresh'],
      [`${B}/api/x?n=3`, null],
    ]);
  });

  it("takes the primary's path for that, though the backup is a whole origin", async () => {
    const sent = await sentWith(() => ({ url: '/v1/y' }), { bases: [`${A}/v1`, B] });
    expect(sent.slice(1, 3).map(({ url }) => url)).toEqual([`${B}/y`, `${A}/v1/y`]);
  });

  it('keeps the user and password for the primary', async () => {
    const url = 'http://ann:pw@a.test/v1/x';
    const sent = await sentWith(({ request }) => ({ url: request.url }), { url });
    expect(sent.map(({ url }) => url)).toEqual([url, `${B}/api/x`, url, `${B}/api/x`]);
  });

  it("gives no token to a URL beside the backup's base, nor on the way back in", async () => {
    const sent = await sentWith(({ request, attempt }) => ({
      url: new URL(['x', '/other', '/api/x'][attempt - 1], request.url),
      headers: { authorization: 'fresh' },
    }));
    const atBackup = sent.filter(({ host }) => host === 'b');
    expect(atBackup.map(({ url }) => url)).toContain(`${B}/other`);
    expect(atBackup.filter(({ headers }) => headers.has('authorization'))).toEqual([]);
  });

  it.each([
    [{ authorization: 'b' }, 'b'],
    [{}, null],
  ])("does not bring the backup's headers %j to the primary", async (headers, atBackup) => {
    const sent = await sentWith(
      ({ request }) => ({ headers: { authorization: request.headers.get('authorization') } }),
      { bases: [`${A}/v1`, { url: `${B}/api`, headers }] },
    );
    const tokens = sent.map(({ headers }) => headers.get('authorization'));
    expect(tokens).toEqual(['secret', atBackup, 'secret', atBackup]);
  });

  it('is not confused with a move to an endpoint that the call has not seen', async () => {
    const sent = await sentWith(() => ({ url: `${B}/api/x`, headers: { authorization: 'b' } }));
    const tokens = sent.map(({ host, headers }) => `${host} ${headers.get('authorization')}`);
    expect(tokens).toEqual(['a secret', 'b b', 'a secret', 'b b']);
  });
});

describe('a header', () => {
  async function travels(name: string) {
    const { call } = rig(inTurn(504, 201), { failover: createFailover([A, B]), idempotent: true });
    return (await call({ method: 'POST', headers: { [name]: '1' } })).sent[1].headers.has(name);
  }

  it.each(
    `Idempotency-Key X-Idempotency-Key Idempotence-Key X-Idempotency-Token IdempotencyKey
    Cko-Idempotency-Key idempotency_key PayPal-Request-Id X-Request-Key X-Amz-Client-Token
    X-Amzn-Client-Token ClientToken Client-Request-Token Repeatability-Request-ID opc-retry-token
    X-Dedup-Key Deduplication-Key Upstash-Deduplication-Id X-Unique-Key`.split(/\s+/),
  )('named %s travels with a write', async (name) => {
    expect(await travels(name)).toBe(true);
  });

  it.each(
    `X-Api-Key Client-Token X-Request-Token Transaction-Key X-Amz-Security-Token
    X-Idempotency-Secret X-Auth-Request-Key`.split(/\s+/),
  )('named %s stays at home', async (name) => {
    expect(await travels(name)).toBe(false);
  });

  it('that an endpoint removes protects no write there', async () => {
    const failover = createFailover([{ url: A, headers: { 'idempotency-key': null } }]);
    const ended = await rig(() => 503, { failover, idempotencyKey: true }).call({ method: 'POST' });
    expect(ended).toMatchObject({ hosts: 'a', reason: 'unsafe-method' });
  });
});

describe.each([401, 403, 404])('a %i for want of credentials', (denial) => {
  const guarded = (answer) => (request) =>
    request.headers.has('authorization') ? answer() : denial;
  const hedged = (bases = [A, B]) => ({
    failover: createFailover(bases),
    hedge: createHedge({ delay: 50 }),
  });

  it.each([
    [[A, B], 'ab'],
    [[B, A], 'ba'],
  ])('does not win a race over %j', async (bases, hosts) => {
    const answer = ({ host }) => (host === 'a' ? slow(200) : slow(60, denial));
    expect(await rig(answer, hedged(bases)).call({ headers: TOKEN })).toMatchObject({
      status: 200,
      hosts,
    });
  });

  it('does not win if the credentials are hidden from us, as cookies are', async () => {
    const { call } = rig(({ host }) => (host === 'a' ? slow(200) : denial), hedged());
    expect((await call()).status).toBe(200);
  });

  it("does not take the place of the primary's own failure", async () => {
    const { call } = rig(
      ({ host }) => (host === 'a' ? slow(60, 503) : slow(100, denial)),
      hedged(),
    );
    expect((await call({ headers: TOKEN, retry: 1 })).status).toBe(503);
  });

  it('sends a retry home, and never there again', async () => {
    const { call } = rig(guarded(inTurn(503, 503, 200)), { failover: createFailover([A, B]) });
    expect(await call({ headers: TOKEN })).toMatchObject({ status: 200, hosts: 'abaa' });
  });

  it('sends it home if beforeSend has a token only for there', async () => {
    const beforeSend = ({ request }) => (request.url.startsWith(A) ? { headers: TOKEN } : {});
    const failover = createFailover([A, B]);
    expect((await rig(guarded(inTurn(503, 200)), { failover, beforeSend }).call()).hosts).toBe(
      'aba',
    );
  });

  it('sends a write home only if it was turned away', async () => {
    const { call } = rig(
      guarded(() => 201),
      { failover: createFailover([B, A]) },
    );
    expect((await call({ method: 'POST', headers: TOKEN })).hosts).toBe(
      denial === 404 ? 'b' : 'ba',
    );
  });

  it.each([
    ['has its own', [A, { url: B, headers: { 'x-api-key': 'b' } }], TOKEN],
    ['lacks none', [A, B], {}],
  ])('is a real answer from an endpoint that %s', async (_, bases, headers) => {
    const { call } = rig(inTurn(503, denial), { failover: createFailover(bases) });
    expect(await call({ headers })).toMatchObject({ status: denial, hosts: 'ab' });
  });

  it('stands while the primary is known to be down', async () => {
    const { call, crowd } = rig(({ host }) => (host === 'a' ? 503 : denial), {
      failover: createFailover([A, B, C]),
    });
    await crowd(20);
    expect(await call({ headers: TOKEN })).toMatchObject({ status: denial, hosts: 'b' });
  });
});

it.each([1, 30, 120, 900, 86_400])(
  'moves a client that writes every %i s, and back',
  async (seconds) => {
    let primary = 503;
    const { every } = rig(({ host }) => (host === 'a' ? primary : 201), {
      failover: createFailover([A, B]),
    });
    const writes = (count: number) => every(seconds * 1000, count, { method: 'POST' });
    await writes(20);
    await advance(seconds * 1000);
    expect(countOf(await writes(22), ({ status }) => status !== 201)).toBeLessThanOrEqual(1);
    primary = 201;
    expect((await writes(23)).at(-1)?.hosts).toBe('a');
  },
);
