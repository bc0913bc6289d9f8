// Runs the recipe "GraphQL" through graphql-request.
import { expect, test, vi } from 'vitest';
import { reset } from '../support/server.ts';
import { load } from './support/recipes.js';
import {
  errorsOf,
  host,
  json,
  keepToLoopback,
  longest,
  refusedOf,
  run,
  times,
} from './support/vendors/host.js';
import { shopify } from './support/vendors/shopify.js';

keepToLoopback();

const QUERY = '{ shop { name } }';
const MUTATION = '# Places an order.\nmutation { order { id } }';
const errors = [{ message: 'Throttled', extensions: { code: 'THROTTLED' } }];

async function connect(server, edits) {
  vi.stubGlobal('url', server.url);
  return { ...server, ...(await load('GraphQL', 0, edits)) };
}
const failingOnce = (...steps) => host(() => steps.shift() ?? json({ data: { done: true } }));

test.each([
  ['a query after a 503', QUERY, 503, true],
  ['a query after a reset', QUERY, reset, true],
  ['a query after THROTTLED', QUERY, json({ errors }), true],
  ['a query after another error', QUERY, json({ errors: [{ message: 'No field' }] }), false],
  ['a mutation after a 503', MUTATION, 503, false],
  ['a mutation after a reset', MUTATION, reset, false],
  ['a mutation after a 429', MUTATION, 429, true],
  ['a mutation after THROTTLED', MUTATION, json({ errors }), true],
  ['a mutation that has partly run', MUTATION, json({ data: { a: 1 }, errors }), false],
])('%s', async (_, document, failure, isResent) => {
  const { client, hits } = await connect(await failingOnce(failure));
  const [{ value }] = await run([client.request(document)]);
  expect([value, hits.length]).toEqual(isResent ? [{ done: true }, 2] : [undefined, 1]);
});

test('a batch is not resent', async () => {
  const { client, hits } = await connect(await failingOnce(503));
  await run([client.batchRequests([{ document: QUERY }, { document: MUTATION }])]);
  expect(hits).toHaveLength(1);
});

test("Linear's 400 is retried once its code is put in", async () => {
  const server = await failingOnce(
    json({ errors: [{ extensions: { code: 'RATELIMITED' } }] }, 400),
  );
  const { client } = await connect(server, { '"THROTTLED"': '"RATELIMITED"' });
  expect(errorsOf(await run([client.request(MUTATION)]))).toEqual([]);
});

test("Shopify's wait comes from throttleStatus", async () => {
  const { client, hits } = await connect(await shopify());
  await run([client.request(QUERY, { points: 1000 })]);
  const [{ value, ms }] = await run([client.request(MUTATION, { points: 700 })]);
  expect([value, refusedOf(hits).length]).toEqual([{ done: true }, 1]);
  expect(ms).toBeLessThan(9000);
});

test('a job of queries that each take the whole bucket loses none', async () => {
  const { client } = await connect(await shopify());
  expect(errorsOf(await run(times(20, () => client.request(QUERY, { points: 1000 }))))).toEqual([]);
});

test.each([
  ['cheap queries', 400, () => ({ points: 10 })],
  ['costly queries', 100, () => ({ points: 200 })],
  ['mixed queries', 100, (index) => ({ points: [10, 50, 100, 700][index % 4] })],
  ['queries that use less than they ask for', 200, () => ({ points: 500, used: 50 })],
])('a job of %s is paced to the bucket', async (_, size, costOf) => {
  const { client, hits } = await connect(await shopify());
  const costs = times(size, costOf);
  const outcomes = await run(costs.map((cost) => client.request(QUERY, cost)));
  const ideal = costs.reduce((sum, { points, used = points }) => sum + used * 10, 0);
  expect(errorsOf(outcomes)).toEqual([]);
  expect(hits.length).toBeLessThan(size * 1.5);
  expect(longest(outcomes)).toBeLessThan(ideal * 1.5);
});
