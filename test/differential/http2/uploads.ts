import { hasSubscribers } from 'node:diagnostics_channel';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import * as undici from 'undici';
import { describe, expect, it, vi } from 'vitest';
import { wrapFetch } from '../../../src/fetch.js';
import { wrapFetch as wrapLite } from '../../../src/lite.js';
import { retryInterceptor } from '../../../src/undici.js';
import { failureOf } from '../../support/clients.js';
import { fakeWaits, until } from '../../support/waits.js';
import { latch } from '../support/compare.js';
import { CODES, type Play, serveFrames, store } from '../support/frames.js';
import { h2Agent, h2Clients } from './clients.js';

const midway =
  (play: Play): Play =>
  (stream) =>
    stream.begun.opened.then(() => play(stream));

const timeOut = midway(() => vi.advanceTimersByTime(1000));
const refuse = midway((stream) => stream.head(503).end('busy'));

/** What makes us break an upload off and send it again. */
const BREAKS: [string, Play, object][] = [
  ['attemptTimeout', timeOut, { attemptTimeout: 1000 }],
  ['a 503 that has ended', refuse, {}],
  ['a 202 that is to be retried', midway((stream) => stream.head(202).end()), { statuses: [202] }],
  ['a 503 that has not', midway((stream) => stream.head(503).write('busy')), {}],
];

/** Options under which a retry follows at once, although the clock is fake. */
function atOnce(options: object) {
  fakeWaits();
  return { delay: 0, onRetry: () => void setImmediate(vi.advanceTimersByTime, 200), ...options };
}

/** A server, and bodies of 6 bytes whose second half waits for the first request to be over. */
async function setUp(...steps: Play[]) {
  const over = latch();
  const first = steps.pop() as Play;
  const watched: Play = (stream) => [first(stream), stream.fate.opened.then(() => over.open())];
  async function* halves() {
    yield Buffer.from('abc');
    await over.opened;
    yield Buffer.from('def');
  }
  return { ...(await serveFrames(...steps, watched, store)), halves, over };
}

const fates = (streams) =>
  Promise.all(streams.map(async (stream) => `${await stream.fate.opened} at ${stream.size}`));

/** Unless it is asked for a stream, axios waits for the end of a 503. */
const put = (body, more = {}) => ({ method: 'PUT', body, responseType: 'stream', ...more });

describe.each(Object.entries(h2Clients))('%s', (name, send) => {
  const kinds = {
    'a Node stream': (chunks) => Readable.from(chunks),
    ...(name === 'undici request' && { 'an iterable': (chunks) => chunks }),
  };

  describe.each(Object.entries(kinds))('resets the upload of %s', (_, bodyOf) => {
    it.each(BREAKS)('after %s, and sends it whole', async (_, first, options) => {
      const { url, streams, halves } = await setUp(first);
      expect(await send(url, atOnce(options), put(bodyOf(halves())))).toBe('6');
      expect(await fates(streams)).toEqual(['broken off at 3', 'ended at 6']);
    });

    it.each([{ totalTimeout: 1000 }, { attemptTimeout: 1000, maxRetries: 0 }])(
      'at the end of %j',
      async (options) => {
        const { url, streams, halves } = await setUp(timeOut);
        const error = await failureOf(send(url, atOnce(options), put(bodyOf(halves()))));
        expect(error.message).toMatch(/Timeout of 1000 ms|fetch failed/);
        expect(await fates(streams)).toEqual(['broken off at 3']);
      },
    );

    it.each([0, 3])("at the caller's abort, with maxRetries: %i", async (maxRetries) => {
      const controller = new AbortController();
      const { url, streams, halves } = await setUp(midway(() => controller.abort()));
      const init = put(bodyOf(halves()), { signal: controller.signal });
      await failureOf(send(url, { maxRetries }, init));
      expect(await fates(streams)).toEqual(['broken off at 3']);
    });

    it("after the client's own timeout", async () => {
      const { url, streams, halves } = await setUp(() => {});
      // On a busy machine, a retry may time out as well.
      const options = { delay: 0, maxRetries: 99, budget: false } as const;
      expect(await send(url, options, put(bodyOf(halves()), { timeout: 15 }))).toBe('6');
      const all = await fates(streams);
      expect([all[0], all.at(-1)]).toEqual([expect.stringContaining('broken'), 'ended at 6']);
      expect(all).not.toContain('ended at 3');
    });
  });

  it.runIf(!/fetch over|Request/.test(name))("resets the upload of a factory's body", async () => {
    const { url, streams, halves } = await setUp(refuse);
    const retry = { body: () => Readable.from(halves()) };
    expect(await send(url, { delay: 0 }, put(undefined, { retry }))).toBe('6');
    expect(await fates(streams)).toEqual(['broken off at 3', 'ended at 6']);
  });

  it.each([200, 413])('lets an upload go on after a %i that is final', async (status) => {
    const { url, streams, halves, over } = await setUp(
      midway((stream) => stream.head(status).end('done')),
    );
    const options = { shouldRetry: () => nextTurn(undefined) };
    expect(await send(url, options, put(Readable.from(halves())))).toBe('done');
    over.open();
    expect(await fates(streams)).toEqual(['ended at 6']);
  });

  // These have made their last write, which waits for room. Without a reset, Node could freeze.
  describe.each([
    ['a buffer', () => Buffer.alloc(70_000)],
    ['a stream that has ended', () => Readable.from([Buffer.alloc(70_000)])],
  ])('stops the upload of %s', (_, body) => {
    it.each(BREAKS)('after %s', async (_, first, options) => {
      const { url, streams } = await serveFrames(first, store);
      expect(await send(url, atOnce(options), put(body()))).toBe('70000');
      expect(await streams[0].fate.opened).toBe('broken off');
    });
  });
});

it('resets the upload of a request that resume has restarted', async () => {
  const headOnly = midway((stream) => stream.head(200));
  const { url, streams, halves } = await setUp(headOnly, timeOut);
  const options = atOnce({ resume: true, attemptTimeout: 1000 });
  const dispatcher = h2Agent().compose(retryInterceptor(options));
  let response;
  undici.request(url, { dispatcher, method: 'PUT', body: halves() as never }).then((given) => {
    response = given;
  });
  // The caller gets the head once the first byte of the body is overdue.
  await until(() => response || !vi.advanceTimersByTime(streams.length * 20));
  streams[0].reset(CODES.INTERNAL_ERROR);
  expect(await response.body.text()).toBe('6');
  expect(await fates(streams.slice(1))).toEqual(['broken off at 3', 'ended at 6']);
});

it.each([
  ['an iterable', (chunks) => chunks],
  ['a Node stream', Readable.from],
])('frees the request of %s that is refused with trailers', async (_, bodyOf) => {
  const first = midway((stream) => stream.head(503).write('busy').trailers({ why: 'load' }));
  const { url, streams, halves } = await setUp(first);
  const agent = h2Agent();
  const dispatcher = agent.compose(retryInterceptor({ delay: 0 }));
  const { body } = await undici.request(url, { dispatcher, method: 'PUT', body: bodyOf(halves()) });
  expect([await body.text(), await fates(streams)]).toEqual([
    '6',
    ['broken off at 3', 'ended at 6'],
  ]);
  await agent.close();
});

describe.each(Object.entries(h2Clients))("another client's upload, beside %s,", (_, send) => {
  it('goes on after the same status from the same URL', async () => {
    const accept = midway((stream) => stream.head(202).end());
    const { url, streams, halves, over } = await setUp(() => {}, accept);
    const ours = send(url, { delay: 0, statuses: [202] }, put(Readable.from(halves())));
    await until(() => streams[0]?.size);
    const theirs = { method: 'PUT', body: Readable.from(halves()), dispatcher: h2Agent() };
    await (await undici.request(url, theirs as never)).body.dump();
    accept(streams[0]);
    await until(() => streams.length === 3);
    over.open();
    expect(await ours).toBe('6');
    expect(await fates(streams)).toEqual(['broken off at 3', 'ended at 6', 'ended at 6']);
  });
});

// undici makes such a request only later. Under fetch, we then cannot tell it from another client's.
describe.each(['a wrapped fetch', 'a factory', 'the interceptor'])(
  'an upload that had to wait for a full pool, under %s,',
  (how) => {
    it.each(BREAKS)('is not ended halfway after %s', async (what, first, given) => {
      const { url, streams, halves, over } = await setUp(store, first);
      // An agent with one connection would have no pool.
      const factory = (origin, options) => new undici.Pool(origin, { ...options, connections: 1 });
      const [agent, options] = [h2Agent({ factory }), atOnce(given)];
      const isWrapped = how !== 'the interceptor';
      const fetch = isWrapped ? wrapFetch(undici.fetch, options) : undici.fetch;
      const dispatcher = isWrapped ? agent : agent.compose(retryInterceptor(options));
      const body = how === 'a factory' ? { retry: { body: halves } } : { body: halves() };

      const before = undici.request(url, { dispatcher: agent, method: 'PUT', body: 'x' });
      const response = fetch(url, put(undefined, { duplex: 'half', dispatcher, ...body }));
      await (await before).body.dump();
      await until(() => streams[2]?.size);
      over.open();
      expect(await (await response).text()).toBe('6');

      // Once its response has ended, such a stream is left open, for the server to close.
      if (isWrapped && /has ended|202/.test(what)) streams[1].socket.destroy();
      expect(await fates(streams.slice(1))).toEqual(['broken off at 3', 'ended at 6']);
    });
  },
);

it('listens to undici only while an upload of ours is open', async () => {
  const isListening = () => hasSubscribers('undici:request:create');
  await until(() => !isListening());
  const seen = [];
  const watch = midway((stream) => [seen.push(isListening()), refuse(stream)]);
  const { url, halves } = await setUp(watch);
  await h2Clients['undici request'](url, { delay: 0 }, put(halves()));
  await until(() => !isListening());
  expect(seen).toEqual([true]);
});

it("leaves half an upload unended at a timeout of the lite wrapper's", async () => {
  const { url, streams, halves, over } = await setUp((stream) => [timeOut(stream), store(stream)]);
  const fetch = wrapLite(undici.fetch, atOnce({ attemptTimeout: 1000 }));
  const error = await failureOf(
    fetch(url, put(halves(), { duplex: 'half', dispatcher: h2Agent() })),
  );
  over.open();
  expect(error.name).toBe('TimeoutError');
  expect(await fates(streams)).toEqual([expect.stringMatching(/ended at 6|broken off/)]);
});
