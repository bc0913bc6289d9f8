import { describe, expect, it } from 'vitest';
import { wrapFetch } from '../../../src/fetch.js';
import { routeOf } from '../../../src/guards/limiter/routes.js';
import { createLimiter } from '../../../src/index.js';
import { advance, settled, useVirtualTime } from '../../support/virtual-time.js';

useVirtualTime();

/** A window that opens with its first request. */
function windowOf(limit: number, per: number, says: 'nothing' | 'hint' | 'quota' = 'hint') {
  let [used, end] = [0, 0];
  return () => {
    if (performance.now() >= end) [used, end] = [0, performance.now() + per];
    const status = ++used > limit ? 429 : 200;
    const reset = `${Math.ceil((end - performance.now()) / 1000)}`;
    const headers = {
      nothing: {},
      hint: status === 429 ? { 'retry-after': reset } : {},
      quota: {
        'x-ratelimit-limit': `${limit}`,
        'x-ratelimit-remaining': `${Math.max(0, limit - used)}`,
        'x-ratelimit-reset': reset,
      },
    }[says];
    return { status, headers };
  };
}

const open = () => ({ status: 200 });

/** Each route's name leads to its server. */
function api(routes, options = {}, told = {}) {
  const sent: { route: string; time: number; status: number }[] = [];
  const limiter = createLimiter(told);
  const send = wrapFetch(
    async (url: string) => {
      const route = url.split('/')[3];
      const head = routes[route]();
      sent.push({ route, time: performance.now(), status: head.status });
      await new Promise((resolve) => setTimeout(resolve, 10));
      return new Response(null, head);
    },
    { limiter, ...options },
  );
  /** Resolves to how many succeeded, and when the last ended. */
  async function job(route: string, calls: number) {
    const all = Array.from({ length: calls }, (_, id) => send(`http://a.test/${route}/${id}`));
    const results = await Promise.allSettled(all);
    return { done: results.filter(({ value }) => value?.ok).length, at: performance.now() };
  }
  return { job, sent, limiter };
}

it.each([
  ['https://a.test/repos/7/issues/12?page=2#top', 'repos/*/issues/*'],
  ['https://a.test/users/3f2a-9c/', 'users/*'],
  ['/search/issues?q=a/b', 'search/issues'],
  ['https://a.test', ''],
])('takes %s for the route "%s"', (url, route) => {
  expect(routeOf(url)).toBe(route);
});

describe.each(['nothing', 'hint', 'quota'] as const)('at a server that says %s', (says) => {
  it('lets a loose route past a tight one', async () => {
    const { job } = api({ search: windowOf(5, 10_000, says), items: windowOf(20, 1000, says) });
    const [search, items] = await settled(Promise.all([job('search', 20), job('items', 200)]));
    expect([search.done, items.done]).toEqual([20, 200]);
    expect(items.at).toBeLessThan(15_000);
    expect(search.at).toBeLessThan(60_000);
  });

  it('does not learn a shared limit once for each route', async () => {
    const shared = windowOf(20, 10_000, says);
    const names = [...'abcdefghij'];
    const { job, sent } = api(Object.fromEntries(names.map((name) => [name, shared])));
    const jobs = await settled(Promise.all(names.map((name) => job(name, 30))));
    expect(jobs.map(({ done }) => done)).toEqual(names.map(() => 30));
    expect(sent.length).toBeLessThan(300 * 1.35);
  });
});

it('fails no call of another quota, where the server names its quotas', async () => {
  const named = (resource: string, remaining: number) => () => ({
    status: remaining ? 200 : 403,
    headers: {
      'x-ratelimit-resource': resource,
      'x-ratelimit-remaining': `${remaining}`,
      'x-ratelimit-reset': '3600',
    },
  });
  const core = named('core', 0);
  const { job, sent } = api({ user: core, repos: core, orgs: core, search: named('search', 20) });
  for (const route of ['user', 'repos', 'repos']) await settled(job(route, 1));
  const [, search] = await settled(Promise.all([job('orgs', 5), job('search', 5)]));
  expect(search.done).toBe(5);
  expect(sent.filter(({ status }) => status === 403).map(({ route }) => route)).toEqual([
    'user',
    'repos',
    'orgs',
  ]);
});

describe('during a long hold of one route', () => {
  async function otherRouteSentAt(options, told) {
    const { job, sent } = api({ search: windowOf(1, 30_000), items: open }, options, told);
    const search = job('search', 2);
    await advance(1000);
    await settled(Promise.all([search, job('items', 3)]));
    const times = (name) => sent.filter(({ route }) => route === name).map(({ time }) => time);
    expect(times('search').at(-1)).toBeGreaterThanOrEqual(30_000);
    return times('items').at(-1);
  }

  it('lets another route through', async () => {
    expect(await otherRouteSentAt({}, {})).toBeLessThan(1100);
  });

  it.each([
    ['a key', { key: () => 'all' }, {}],
    ['a store', {}, { store: { remaining: () => 0, hold() {} } }],
  ])('holds all routes if %s says what shares a limit', async (_, options, told) => {
    expect(await otherRouteSentAt(options, told)).toBeGreaterThanOrEqual(30_000);
  });

  it('remembers that the routes share a limit', async () => {
    const shared = windowOf(1, 30_000);
    const { job, sent } = api({ search: shared, items: shared });
    for (let round = 0; round < 3; round++) {
      const search = job('search', 2);
      await advance(1000);
      await settled(Promise.all([search, job('items', 1)]));
    }
    const checks = sent.filter(
      ({ route }, at) =>
        route === 'items' &&
        sent[at - 1].status === 429 &&
        sent[at].time - sent[at - 1].time < 2000,
    );
    expect(checks).toHaveLength(1);
  });

  it('keeps all routes under a given limit', async () => {
    const { job, sent } = api({ search: windowOf(1, 5000), items: open }, {}, { limit: 10 });
    await settled(Promise.all([job('search', 3), job('items', 80)]));
    const gaps = sent.slice(1).map(({ time }, at) => time - sent[at].time);
    expect(Math.min(...gaps)).toBeGreaterThan(80);
  });
});
