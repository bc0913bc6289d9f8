// A production build of the app in `next/`. Its `perform.js` says what a job is.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { env, output } from '../package/tools.js';
import { closedPort, hang, reset, serve } from '../support/server.ts';
import { here, installed } from './support/binaries.js';
import { recipe } from './support/recipes.js';

const cwd = join(here, 'next');
const NEXT = installed('next/dist/bin/next');
const settings = (variables) => ({
  cwd,
  env: {
    ...env,
    NODE_ENV: 'production',
    NEXT_TELEMETRY_DISABLED: '1',
    NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
    ...variables,
  },
});

function reportsIn(text) {
  const found = /\[\[([\w+/=]+)\]\]/.exec(text);
  if (!found) throw new Error(`Next.js answered: ${text.slice(0, 500)}`);
  return JSON.parse(atob(found[1]));
}

const buildHits = [];

beforeAll(async () => {
  const generated = join(here, 'generated/next');
  mkdirSync(generated, { recursive: true });
  for (const [index, name] of ['fetch', 'instrumentation', 'layout'].entries()) {
    writeFileSync(join(generated, `${name}.js`), recipe('Next.js', index));
  }
  rmSync(join(cwd, '.next'), { recursive: true, force: true });

  const upstream = http.createServer(({ url }, res) => {
    res.writeHead(buildHits.includes(url) ? 200 : 503).end('built');
    buildHits.push(url);
  });
  await once(upstream.listen(0, '127.0.0.1'), 'listening');
  const UPSTREAM = `http://127.0.0.1:${upstream.address().port}`;
  try {
    await output(process.execPath, [NEXT, 'build'], {
      ...settings({ UPSTREAM }),
      timeout: 280_000,
    });
  } finally {
    upstream.close();
  }
}, 300_000);

test.each(['recipe', 'global'])('next build retries through the %s fetch', (via) => {
  const page = readFileSync(join(cwd, `.next/server/app/built/${via}.html`), 'utf8');
  expect(reportsIn(page)).toEqual([{ status: 200, text: 'built', attempts: 2 }]);
  expect(buildHits.filter((url) => url === `/${via}`)).toHaveLength(2);
});

/** Runs `next start` for a suite. `GLOBAL` picks the wrapper that instrumentation installs. */
function start(GLOBAL) {
  let server;
  let origin;
  beforeAll(async () => {
    origin = await closedPort();
    const args = ['--expose-gc', NEXT, 'start', '-H', '127.0.0.1', '-p', new URL(origin).port];
    const stdio = ['ignore', 'ignore', 'inherit'];
    server = spawn(process.execPath, args, { ...settings({ GLOBAL }), stdio });
    await vi.waitFor(() => fetch(`${origin}/built/recipe`), { timeout: 50_000, interval: 100 });
  });
  afterAll(async () => {
    if (server?.kill('SIGKILL')) await once(server, 'exit');
  });
  return {
    async perform(place, job) {
      const text = Buffer.from(JSON.stringify(job)).toString('base64url');
      // A static page is stored under its path, whose parts must be short enough for file names.
      const path =
        place === 'isr' ? `isr/${text.match(/.{1,99}/g).join('/')}` : `${place}?job=${text}`;
      return reportsIn(await (await fetch(`${origin}/${path}`)).text());
    },
    expire: (tag) => fetch(`${origin}/expire?tag=${tag}`, { method: 'POST' }),
  };
}

/** The data cache outlives a test, and a port can come up twice. */
async function upstream(...steps) {
  const server = await serve(...steps);
  return { ...server, url: `${server.url}/${randomUUID()}` };
}

const ok = (attempts) => ({ status: 200, text: 'body of 200', ...(attempts && { attempts }) });
const FORMS = ['string', 'Request', 'Request alone'];
const TIMEOUTS = [undefined, 60_000];
const VARIANTS = FORMS.flatMap((form) => TIMEOUTS.map((attemptTimeout) => [form, attemptTimeout]));

/** `limit` is how many requests the wrapper that rules sends at most. */
function describeSender({ perform, expire }, via, limit) {
  describe.each(VARIANTS)(`${via}, given a %s, with attemptTimeout %s`, (form, attemptTimeout) => {
    const job = (url, init, rounds) => ({
      ...{ via, form, url, rounds },
      init: { retry: attemptTimeout && { attemptTimeout }, ...init },
    });

    // The global wrapper has tests of its own on the edge runtime, where it can do less.
    const places = ['page', 'route', ...(via === 'global' ? [] : ['edge'])];
    describe.each(places)('at /%s', (place) => {
      test('each retry reaches the server', async () => {
        const { url, hits } = await upstream(503, reset, 200);
        expect(await perform(place, job(url, { headers: { 'x-id': '1' } }))).toEqual([ok(3)]);
        expect(hits.map(({ headers }) => headers)).toEqual(Array(3).fill(hits[0].headers));
      });

      test('attempts do not multiply, and the retry key is read', async () => {
        const { url, hits } = await upstream(503);
        expect(await perform(place, job(url))).toMatchObject([{ status: 503, attempts: limit }]);
        await perform(place, job(url, { retry: { attemptTimeout, maxRetries: 0 } }));
        expect(hits).toHaveLength(limit + 1);
      });

      test('a PUT is sent whole again', async () => {
        const { url, hits } = await upstream(503, 200);
        expect(await perform(place, job(url, { method: 'PUT', body: 'abc' }))).toEqual([ok(2)]);
        expect(hits.map(({ body }) => String(body))).toEqual(['abc', 'abc']);
      });
    });

    test('first attempts in one render share a request', async () => {
      const { url, hits } = await upstream(200);
      expect(await perform('page', job(url, {}, [2, 1]))).toEqual([ok(), ok(), ok()]);
      expect(hits).toHaveLength(1);
    });

    test('calls that shared a failure each retry', async () => {
      const { url, hits } = await upstream(503, 200);
      expect(await perform('page', job(url, {}, [2, 1]))).toEqual([ok(2), ok(2), ok(2)]);
      expect(hits).toHaveLength(1 + 3);
    });

    test.each([
      ['GET', { cache: 'force-cache' }, {}],
      ['GET', {}, { revalidate: 3600 }],
      ['PUT', { method: 'PUT', body: 'abc' }, { revalidate: 3600 }],
    ])('a retried %s is cached, until its tag expires: %j %j', async (_, init, next) => {
      const { url, hits } = await upstream(503, 200);
      const tag = randomUUID();
      const cached = job(url, { ...init, next: { ...next, tags: [tag] } });
      expect(await perform('page', cached)).toEqual([ok(2)]);
      expect(await perform('page', cached)).toEqual([ok()]);
      expect(hits).toHaveLength(2);
      await expire(tag);
      await vi.waitUntil(() => perform('page', cached).then(() => hits.length > 2), 10_000);
    });

    test('a retry with no-store is not cached', async () => {
      const { url, hits } = await upstream(503, 200);
      await perform('page', job(url, { cache: 'no-store' }));
      await perform('page', job(url, { cache: 'no-store' }));
      expect(hits).toHaveLength(3);
    });
  });

  test(`${via}: retries reach the server while a static page is regenerated`, async () => {
    const regenerate = async ([form, attemptTimeout]) => {
      const { url } = await upstream({ body: 'old' }, 503, 200);
      const init = { next: { revalidate: 1 }, retry: attemptTimeout && { attemptTimeout } };
      const visit = async () => (await perform('isr', { via, form, url, init }))[0];
      const isNew = (report) => report.text !== 'old' && report;
      return vi.waitUntil(() => visit().then(isNew), { timeout: 15_000, interval: 200 });
    };
    expect(await Promise.all(VARIANTS.map(regenerate))).toEqual(VARIANTS.map(() => ok(2)));
  });

  test(`${via}: a timeout frees all who share the request, and its connection`, async () => {
    const timeOut = async (form) => {
      const { url, hits } = await upstream(hang, 200);
      const init = { retry: { attemptTimeout: 1000 } };
      const reports = await perform('page', { via, form, url, init, rounds: [2, 1], collect: 400 });
      expect(reports).toMatchObject([ok(), ok(), ok()]);
      await vi.waitUntil(() => hits[0].socket.destroyed, 5000);
    };
    await Promise.all(FORMS.map(timeOut));
  });
}

describe('with no global wrapper', () => {
  const app = start('');

  test.each(FORMS)('the bare fetch shares and caches as these tests expect: %s', async (form) => {
    const { url, hits } = await upstream(200);
    await app.perform('page', { via: 'global', form, url, rounds: [2, 1] });
    expect(hits).toHaveLength(1);
    const job = { via: 'global', form, url, init: { next: { revalidate: 3600 } } };
    await app.perform('page', job);
    await app.perform('page', job);
    expect(hits).toHaveLength(2);
  });

  test("a request that succeeds is the bare fetch's own", async () => {
    const { url, hits } = await upstream(200, 503, 200);
    await app.perform('page', { via: 'global', url });
    await app.perform('page', { via: 'recipe', url });
    expect(hits.map(({ headers }) => headers)).toEqual(Array(3).fill(hits[0].headers));
  });

  test('stale data is served, with no retries, while its refresh in the background fails', async () => {
    const { url, hits } = await upstream({ body: 'old' }, 503);
    const job = { via: 'wrapFetch', url, init: { next: { revalidate: 1 } } };
    const reports = [];
    await vi.waitUntil(
      async () => reports.push(...(await app.perform('page', job))) && hits.length > 1,
      { timeout: 10_000, interval: 200 },
    );
    expect(reports).toEqual(reports.map(() => ({ status: 200, text: 'old' })));
  });

  describeSender(app, 'wrapFetch', 4);
});

describe('with wrapGlobalFetch in instrumentation', () => {
  const app = start('quick');

  describe.each(FORMS)('the global fetch on the edge runtime, given a %s', (form) => {
    test('retries, but Next.js hands over a copy that retryInfo does not know', async () => {
      const { url, hits } = await upstream(503, reset, 200);
      expect(await app.perform('edge', { via: 'global', form, url })).toEqual([ok()]);
      expect(hits).toHaveLength(3);
    });

    test('gets the retry key only beside a string', async () => {
      const { url, hits } = await upstream(503);
      await app.perform('edge', { via: 'global', form, url, init: { retry: false } });
      expect(hits).toHaveLength(form === 'string' ? 1 : 3);
    });
  });

  describeSender(app, 'global', 3);
  describeSender(app, 'wrapFetch', 4);
});

describe("with the recipe's instrumentation", () => {
  const { perform } = start('recipe');

  test.each(['page', 'route', 'edge'])('both of its fetches retry at /%s', async (place) => {
    const { url, hits } = await upstream(503, 200, 503, 200);
    expect(await perform(place, { via: 'global', url })).toMatchObject([ok()]);
    expect(await perform(place, { via: 'recipe', url })).toEqual([ok(2)]);
    expect(hits).toHaveLength(4);
  });
});
