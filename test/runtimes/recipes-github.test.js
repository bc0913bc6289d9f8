// Runs the recipe "Octokit".
import { LimiterError } from 'undaunted';
import { expect, test, vi } from 'vitest';
import { load } from './support/recipes.js';
import { github } from './support/vendors/github.js';
import {
  errorsOf,
  host,
  json,
  keepToLoopback,
  longest,
  pause,
  refusedOf,
  run,
  times,
} from './support/vendors/host.js';

keepToLoopback();

async function connect(server) {
  vi.stubEnv('GITHUB_TOKEN', 'test');
  const edits = { 'new Octokit({': `new Octokit({ baseUrl: '${server.url}',` };
  const { octokit } = await load('Octokit', 0, edits);
  return {
    ...server,
    read: (number = 1) => octokit.request(`GET /repos/a/b/issues/${number}`),
    create: () => octokit.request('POST /repos/a/b/issues', { title: 'A' }),
    search: () => octokit.request('GET /search/issues', { q: 'a' }),
    searchCode: () => octokit.request('GET /search/code', { q: 'a' }),
    query: () => octokit.graphql('{ viewer { login } }'),
    mutate: () => octokit.graphql('\nmutation { addStar { id } }'),
    get: (path) => octokit.request(`GET ${path}`),
  };
}
const start = async (options) => connect(await github(options));
const scripted = async (...steps) => connect(await host(() => steps.shift() ?? json({})));

test('all resources and writes together keep to 100 requests in flight', async () => {
  const { read, query, search, searchCode, create, hits } = await start({ latency: 30_000 });
  const calls = [read, query, create].flatMap((call) => times(60, call));
  const outcomes = await run([...calls, ...times(30, search), ...times(10, searchCode)]);
  expect([errorsOf(outcomes), refusedOf(hits).length]).toEqual([[], 0]);
  expect(Math.max(...hits.map(({ inFlight }) => inFlight))).toBeGreaterThan(80);
});

test('reads keep to 900 a minute', async () => {
  const { read, hits } = await start();
  expect([errorsOf(await run(times(1000, read))), refusedOf(hits).length]).toEqual([[], 0]);
});

test('REST and GraphQL together make at most 80 new items a minute', async () => {
  const { create, mutate, hits } = await start();
  const outcomes = await run(times(200, (index) => (index % 2 ? create() : mutate())));
  expect([errorsOf(outcomes), hits.length]).toEqual([[], 200]);
});

test('reads do not wait behind new items', async () => {
  const { create, read, query } = await start();
  const outcomes = await run([...times(100, create), ...times(20, read), ...times(20, query)]);
  expect(errorsOf(outcomes)).toEqual([]);
  expect(longest(outcomes.slice(100))).toBeLessThan(10_000);
});

test('each resource keeps to its own quota, and holds no other', async () => {
  const { searchCode, search, read, hits } = await start();
  const outcomes = await run([...times(25, searchCode), ...times(25, search), ...times(200, read)]);
  expect(errorsOf(outcomes)).toEqual([]);
  expect(longest(outcomes.slice(25))).toBeLessThan(30_000);
  expect(refusedOf(hits).length).toBeLessThan(5);
});

test('a quota that is spent for an hour fails its own calls only', async () => {
  const { read, get, search, query, hits } = await start({ spentFor: { core: 3_600_000 } });
  expect((await run([read()]))[0].error.status).toBe(403);
  const core = times(10, () => get('/user'));
  const outcomes = await run([...core, ...times(10, search), ...times(10, query)]);
  expect(outcomes.map(({ error }) => error?.cause)).toEqual([
    ...Array(10).fill(expect.any(LimiterError)),
    ...Array(20).fill(undefined),
  ]);
  expect(refusedOf(hits)).toHaveLength(1);
});

test.each(['query', 'mutate'])('RATE_LIMITED is retried at the reset: %s', async (name) => {
  const client = await start({ spentFor: { graphql: 90_000 } });
  const [{ value }] = await run([client[name]()]);
  expect([value, client.hits.length]).toEqual([{ ok: true }, 2]);
});

test.each(['read', 'create', 'query'])(
  'a secondary limit with no hint holds calls for a minute: %s',
  async (name) => {
    const client = await start({ shutFor: 60_000 });
    const first = client[name]();
    await run([pause(1000)]);
    expect(errorsOf(await run([first, ...times(20, client[name])]))).toEqual([]);
    expect(refusedOf(client.hits)).toHaveLength(1);
  },
);

test('during a secondary limit, each other queue sends one call and then waits', async () => {
  const { read, create, search, query, get, hits } = await start({ shutFor: 60_000 });
  const first = read();
  await run([pause(1000)]);
  const others = [create, search, query, () => get('/user')].flatMap((call) => times(5, call));
  expect(errorsOf(await run([first, ...others]))).toEqual([]);
  expect(refusedOf(hits)).toHaveLength(1 + 3);
});

test("a write is resent after GitHub's own wait, and not after a 502", async () => {
  const message = 'You have exceeded a secondary rate limit.';
  const { create, hits } = await scripted(
    json({ message }, 403, { 'retry-after': 5 }),
    json({}, 502),
  );
  const [{ error, ms }] = await run([create()]);
  expect([error.status, hits.length]).toEqual([502, 2]);
  expect(ms).toBeLessThan(60_000);
});

test.each([
  ['a missing permission', 'read', json({ message: 'Resource not accessible' }, 403)],
  ['an issue about a rate limit', 'read', json({ title: 'secondary rate limit' })],
  [
    'a mutation that has partly run',
    'mutate',
    json({ data: {}, errors: [{ type: 'RATE_LIMITED' }] }),
  ],
])('%s is not sent again', async (_, name, step) => {
  const client = await scripted(step);
  await run([client[name]()]);
  expect(client.hits).toHaveLength(1);
});
