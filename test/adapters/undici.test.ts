import { once } from 'node:events';
import http2 from 'node:http2';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import * as undici from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createCooldown } from '../../src/index.js';
import { retryInterceptor } from '../../src/undici.js';
import { selfSigned } from '../support/certificate.js';
import { failureOf, watched } from '../support/clients.js';
import { ranged } from '../support/files.js';
import { closedPort, hang, listen, reset, script, serve } from '../support/server.js';
import { fakeWaits, letIoRun, until } from '../support/waits.js';

const { Agent, Client, MockAgent, Pool, interceptors, request } = undici;

/** Composes `base` with the interceptors, of which `'retry'` is ours. */
function compose(policy = {}, base = new Agent(), order = ['retry']) {
  onTestFinished(() => (base.destroyed || base instanceof MockAgent ? undefined : base.destroy()));
  const { options, seen } = watched(policy);
  const all = order.map((each) => (each === 'retry' ? retryInterceptor(options) : each));
  return { dispatcher: base.compose(all), base, seen };
}

describe('dispatchers', () => {
  it.each([Pool, Client])('works on a %o', async (Dispatcher) => {
    const { url, hits } = await serve(503, reset, 200);
    const urls = [];
    const beforeRetry = ({ request }) => (urls.push(request.url) === 2 ? { url: '/b?c=2' } : {});
    const { dispatcher } = compose({ beforeRetry }, new Dispatcher(url));
    const { body } = await dispatcher.request({ method: 'GET', path: '/a', query: { b: 1 } });
    expect(await body.text()).toBe('body of 200');
    expect(hits.map((hit) => hit.url)).toEqual(['/a?b=1', '/a?b=1', '/b?c=2']);
    expect(urls[0]).toMatch(/\/a\?b=1$/);
  });

  it('refuses to send a Pool to another origin', async () => {
    const [{ url, hits }, mirror] = [await serve(503), await serve(200)];
    const { dispatcher } = compose({ beforeRetry: () => ({ url: mirror.url }) }, new Pool(url));
    const error = await failureOf(dispatcher.request({ method: 'GET', path: '/' }));
    expect(error.message).toMatch(/cannot leave the one origin/);
    expect(hits).toHaveLength(1);
  });

  it("does not hold one Pool's calls for another's hint, but holds an Agent's to that origin", async () => {
    const [busy, idle] = [
      await serve({ status: 429, headers: { 'retry-after': '3600' } }),
      await serve(200),
    ];
    const cooldown = createCooldown();
    const get = (base, options = {}) =>
      compose({ cooldown }, base).dispatcher.request({ method: 'GET', path: '/', ...options });
    await get(new Pool(busy.url));
    expect((await get(new Pool(idle.url))).statusCode).toBe(200);
    expect((await failureOf(get(new Agent(), { origin: busy.url }))).name).toBe('CooldownError');
  });

  it.each([Pool, Client])("holds the first call of a new %o for another's hint", async (Kind) => {
    const { url, hits } = await serve({ status: 429, headers: { 'retry-after': '3600' } });
    const cooldown = createCooldown();
    const get = () =>
      compose({ cooldown }, new Kind(url)).dispatcher.request({ method: 'GET', path: '/' });
    await get();
    expect((await failureOf(get())).name).toBe('CooldownError');
    await letIoRun();
    expect(hits.map(({ method }) => method)).toEqual(['GET']);
  });

  it("shows beforeSend the whole URL of a Pool's first call", async () => {
    const { url } = await serve(200);
    const beforeSend = vi.fn();
    await compose({ beforeSend }, new Pool(url)).dispatcher.request({ method: 'GET', path: '/a' });
    expect(beforeSend.mock.calls.map(([{ request }]) => request.url)).toEqual([`${url}/a`]);
  });

  it.each(['agent', 'pool'])('works on a mock %s', async (level) => {
    const agent = new MockAgent();
    agent.disableNetConnect();
    const origin = 'http://127.0.0.1:1';
    const pool = agent.get(origin);
    const route = { path: '/', method: 'PUT', body: 'data' };
    pool.intercept(route).reply(503, 'busy', { headers: { 'retry-after': '0' } });
    pool.intercept(route).replyWithError(Object.assign(new Error('x'), { code: 'ECONNRESET' }));
    pool.intercept(route).reply(200, 'done', { headers: { 'x-a': ['1', '2'] } });
    const dispatcher = (level === 'agent' ? agent : pool).compose(retryInterceptor({ delay: 0 }));
    const { body, headers } = await dispatcher.request({ origin, ...route });
    expect([await body.text(), headers['x-a']]).toEqual(['done', ['1', '2']]);
    const error = await failureOf(dispatcher.request({ origin, ...route }));
    expect(error.code).toBe('UND_MOCK_ERR_MOCK_NOT_MATCHED');
  });

  it('serves the built-in fetch as the global dispatcher', async () => {
    const { url, hits } = await serve(500, 200);
    const original = undici.getGlobalDispatcher();
    onTestFinished(() => undici.setGlobalDispatcher(original));
    undici.setGlobalDispatcher(compose().dispatcher);
    expect((await fetch(url, { method: 'PUT', body: 'data' })).status).toBe(200);
    expect(hits.map(({ body }) => `${body}`)).toEqual(['data', 'data']);
  });

  it('composed twice does not multiply', async () => {
    const { url, hits } = await serve(503);
    const dispatcher = compose().dispatcher.compose(retryInterceptor({ delay: 0, maxRetries: 1 }));
    await request(url, { dispatcher });
    expect(hits).toHaveLength(2);
  });

  it.each(['close', 'destroy'])('is final after %s(), whatever shouldRetry says', async (how) => {
    const { url, hits } = await serve(503);
    const base = new Agent();
    const policy = { shouldRetry: () => true, maxRetries: 9, beforeRetry: () => base[how]() };
    const { dispatcher, seen } = compose(policy, base);
    expect((await failureOf(request(url, { dispatcher }))).code).toMatch(/CLOSED|DESTROYED/);
    expect([hits.length, seen.delays.length, seen.reasons]).toEqual([1, 1, ['not-transient']]);
  });

  it('retries a POST after a DNS failure', async () => {
    const { url, hits } = await serve(200);
    const failures = [Object.assign(new Error('dns'), { code: 'EAI_AGAIN' })];
    const lookup = (_, { all }, done) =>
      done(failures.pop() ?? null, all ? [{ address: '127.0.0.1', family: 4 }] : '127.0.0.1', 4);
    const { dispatcher } = compose({}, new Agent({ connect: { lookup } }));
    await request(url.replace('127.0.0.1', 'api.test'), { dispatcher, method: 'POST', body: 'x' });
    expect([failures.length, hits.length]).toEqual([0, 1]);
  });

  it('never sends a POST that timed out in the queue twice', async () => {
    const { url, hits } = await serve(hang, 200);
    const { dispatcher, seen } = compose({}, new Client(url));
    const blocker = new AbortController();
    const blocked = failureOf(
      dispatcher.request({ method: 'GET', path: '/', signal: blocker.signal }),
    );
    await until(() => hits.length);
    fakeWaits();
    const retry = { attemptTimeout: 100, delay: 50 };
    const call = dispatcher.request({ method: 'POST', path: '/', body: 'pay', retry });
    await vi.advanceTimersByTimeAsync(150);
    blocker.abort();
    await Promise.all([blocked, call]);
    expect(seen.delays).toEqual([50]);
    expect(hits.map(({ method }) => method)).toEqual(['GET', 'POST']);
  });

  it.each([
    ['a flat list', () => ['Idempotency-Key', 'k', 'x-a', '1', 'x-a', '2']],
    [
      'an iterator',
      () =>
        [
          ['Idempotency-Key', 'k'],
          ['x-a', '1'],
          ['x-a', '2'],
        ].values(),
    ],
    ['a record', () => ({ 'Idempotency-Key': 'k', 'x-a': ['1', '2'], absent: undefined })],
  ])('keeps and edits headers given as %s', async (_, headers) => {
    const { url, hits } = await serve(503, 200);
    const { dispatcher } = compose({ beforeRetry: () => ({ headers: { 'x-b': 3 } }) });
    await request(url, { dispatcher, method: 'POST', headers: headers() });
    expect(hits[1].headers).toEqual({ ...hits[0].headers, 'x-b': '3' });
    expect(hits[1].headers).toMatchObject({ 'idempotency-key': 'k', 'x-a': '1, 2' });
  });
});

describe.each([
  ['below', (other) => ['retry', other]],
  ['above', (other) => [other, 'retry']],
])('composed %s', (_, order) => {
  const redirecting = () =>
    compose({}, new Agent(), order(interceptors.redirect({ maxRedirections: 3 })));

  it('the redirect interceptor, it retries and keeps the history', async () => {
    const answers = [503, 200];
    const { url } = await serve((res, hit) =>
      (hit.url === '/'
        ? res.writeHead(302, { location: '/b' })
        : res.writeHead(answers.shift())
      ).end(),
    );
    const { statusCode, context } = await request(url, { dispatcher: redirecting().dispatcher });
    expect([statusCode, context.history.map(String)]).toEqual([200, [`${url}/`, `${url}/b`]]);
  });

  it.each(['a 429', 'a refused connection'])(
    'the redirect interceptor, it does not resend a POST for %s after a 303',
    async (fault) => {
      const location = fault === 'a 429' ? '/b' : await closedPort();
      const { url, hits } = await serve({ status: 303, headers: { location } }, 429);
      const { dispatcher } = redirecting();
      await request(url, { dispatcher, method: 'POST', body: 'pay' }).catch(() => {});
      expect(hits.filter(({ method }) => method === 'POST')).toHaveLength(1);
    },
  );

  it('the responseError interceptor, it retries by status', async () => {
    const { url, hits } = await serve(503, 404);
    const { dispatcher } = compose({}, new Agent(), order(interceptors.responseError()));
    expect((await failureOf(request(url, { dispatcher }))).statusCode).toBe(404);
    expect(hits).toHaveLength(2);
  });
});

describe('the handler', () => {
  it('of stream() is called for the last response only', async () => {
    const { url } = await serve(503, 200);
    const chunks = [];
    const write = (chunk, _, done) => done(void chunks.push(`${chunk}`));
    const factory = vi.fn(() => new Writable({ write }));
    await undici.stream(url, { method: 'GET', dispatcher: compose().dispatcher }, factory);
    expect([factory.mock.calls.length, chunks]).toEqual([1, ['body of 200']]);
  });

  it('that throws ends the call and frees the socket', async () => {
    const { url, hits } = await serve((res) => res.write('part'));
    const mine = new Error('mine');
    const factory = () => {
      throw mine;
    };
    const call = undici.stream(url, { method: 'GET', dispatcher: compose().dispatcher }, factory);
    expect(await failureOf(call)).toBe(mine);
    await until(() => hits[0].socket.destroyed);
  });

  it('holds the server back while it does not read', async () => {
    const [chunk, count] = [Buffer.alloc(2 ** 20), 64];
    let written = 0;
    const { url } = await serve(503, async (res) => {
      for (; written < count; written++) if (!res.write(chunk)) await once(res, 'drain');
      res.end();
    });
    const { body } = await request(url, { dispatcher: compose().dispatcher });
    for (let last = -1; last < written; await letIoRun()) last = written;
    expect(written).toBeLessThan(count / 2);
    expect((await body.arrayBuffer()).byteLength).toBe(count * chunk.length);
  });

  const hinted = (status) => (res) => {
    res.writeEarlyHints({ link: '</a.css>; rel=preload' });
    res.writeHead(status, ['Trailer', 'x-sum', 'Set-Cookie', 'a', 'Set-Cookie', 'b']).write('data');
    res.addTrailers({ 'x-sum': `${status}` });
    res.end();
  };

  it('gets 1xx responses and trailers', async () => {
    const { url } = await serve(hinted(503), hinted(200));
    const infos = [];
    const onInfo = ({ statusCode }) => infos.push(statusCode);
    const { body, trailers } = await request(url, { dispatcher: compose().dispatcher, onInfo });
    expect([await body.text(), trailers, infos]).toEqual(['data', { 'x-sum': '200' }, [103, 103]]);
  });

  it('of fetch gets past a 1xx, and gets repeated headers', async () => {
    const { url } = await serve(hinted(503), hinted(200));
    const response = await fetch(url, { dispatcher: compose().dispatcher });
    expect([await response.text(), response.headers.getSetCookie()]).toEqual(['data', ['a', 'b']]);
  });

  it('gets the socket of an upgrade that was first refused', async () => {
    const head = 'HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n';
    const { url } = await serve(503, (res) => res.socket.end(`${head}hello`));
    const { dispatcher } = compose({ shouldRetry: () => letIoRun() });
    const { socket } = await undici.upgrade(url, { dispatcher, protocol: 'echo' });
    expect(await text(socket)).toBe('hello');
  });

  it('of an unknown shape gets a clear error', () => {
    const options = { origin: 'http://127.0.0.1:1', path: '/', method: 'GET' };
    expect(() => compose().dispatcher.dispatch(options, { onRequestStart() {} })).toThrow(
      /retryInterceptor takes a handler with/,
    );
  });

  it('gets a clear error from a dispatcher that ends with no response', async () => {
    const silent = () => (_, handler) => handler.onResponseEnd(undefined, {});
    const { dispatcher } = compose({}, new Agent(), [silent, 'retry']);
    const error = await failureOf(request('http://127.0.0.1:1', { dispatcher }));
    expect(error.message).toMatch(/gave no response/);
  });

  it('is not mistaken for the interceptor itself', () => {
    expect(() => compose({}, new Agent(), [retryInterceptor])).toThrow(
      'use compose(retryInterceptor())',
    );
  });
});

it('does not resume from another file that the redirect interceptor led to', async () => {
  const file = { body: '0123456789', headers: { etag: '"1"' } };
  const to = (location) => ({ status: 302, headers: { location } });
  const download = async (next) => {
    const { url } = await serve(to('/a'), ranged(file, 4), to(next), ranged(file));
    const order = [interceptors.redirect({ maxRedirections: 1 }), 'retry'];
    const { dispatcher } = compose({ resume: true }, new Agent(), order);
    return (await request(url, { dispatcher })).body.text().catch(() => 'failed');
  };
  expect([await download('/a'), await download('/b')]).toEqual([file.body, 'failed']);
});

describe('over HTTP/2', () => {
  const { NGHTTP2_REFUSED_STREAM, NGHTTP2_INTERNAL_ERROR } = http2.constants;
  const resetStream = (code) => (res) => res.stream.on('error', () => {}).close(code);
  const dropSession = (res) => res.stream.session.destroy();

  async function overH2(steps, init = {}, policy = {}) {
    const hits = [];
    const server = http2.createSecureServer(selfSigned(), script(steps, hits));
    const { url } = await listen(
      server.on('sessionError', () => {}),
      'https',
    );
    const agent = new Agent({ allowH2: true, connect: { rejectUnauthorized: false } });
    const { dispatcher, seen } = compose(policy, agent);
    const read = ({ body }) => body.text();
    const body = await request(url, { dispatcher, ...init })
      .then(read)
      .catch(() => 'failed');
    return { body, sent: hits.length, hits, ...seen };
  }

  it.each([
    ['a 503', 503],
    ['a reset stream', resetStream(NGHTTP2_INTERNAL_ERROR)],
    ['a dropped session', dropSession],
  ])('%s gets the verdicts of HTTP/1.1', async (_, fault) => {
    const put = await overH2([fault, 200], { method: 'PUT', body: new Blob(['data']).stream() });
    expect([put.body, `${put.hits[1].body}`]).toEqual(['body of 200', 'data']);
    const post = await overH2([fault, 200], { method: 'POST', body: 'pay' });
    expect(post).toMatchObject({ sent: 1, reasons: ['unsafe-method'] });
  });

  it('a refused stream lets even a POST be resent', async () => {
    const refuse = resetStream(NGHTTP2_REFUSED_STREAM);
    // A stream, since undici 8 resends other bodies itself, which looks like a redirect.
    const body = new Blob(['pay']).stream();
    const outcome = await overH2([refuse, refuse, 200], { method: 'POST', body });
    expect(outcome).toMatchObject({ body: 'body of 200', sent: 3 });
  });

  it.each([
    ['an iterable', (chunks) => chunks],
    ['a web stream', (chunks) => ReadableStream.from(chunks)],
  ])('an upload from %s that is broken off does not end as if whole', async (_, wrap) => {
    const bodies = [];
    let answered = false;
    let retried;
    const retry = new Promise((resolve) => {
      retried = resolve;
    });
    const server = http2.createSecureServer(selfSigned()).on('stream', (stream) => {
      const chunks = [];
      stream.on('error', () => {}).on('data', (chunk) => chunks.push(chunk));
      stream.on('end', () => stream.closed || bodies.push(chunks.join('')));
      if (answered) {
        stream.on('end', () => stream.respond({ ':status': 200 }, { endStream: true }));
        return retried();
      }
      answered = true;
      stream.respond({ ':status': 503 });
      stream.write('busy');
    });
    async function* halves() {
      yield Buffer.from('first ');
      await retry;
      yield Buffer.from('second');
    }
    const { url } = await listen(
      server.on('sessionError', () => {}),
      'https',
    );
    const agent = new Agent({ allowH2: true, connect: { rejectUnauthorized: false } });
    const { dispatcher } = compose({}, agent);
    const { statusCode } = await request(url, { dispatcher, method: 'PUT', body: wrap(halves()) });
    expect([statusCode, bodies]).toEqual([200, ['first second']]);
  });

  it('a cut download is resumed', async () => {
    const file = { body: '0123456789', headers: { etag: '"v1"' } };
    const half = (res) => {
      res.writeHead(200, { ...file.headers, 'content-length': 10 }).write('0123');
      setTimeout(() => res.stream.on('error', () => {}).destroy(new Error('cut')), 25);
    };
    const outcome = await overH2([half, ranged(file)], {}, { resume: true });
    expect([outcome.body, outcome.hits[1].headers.range]).toEqual([file.body, 'bytes=4-']);
  });
});
