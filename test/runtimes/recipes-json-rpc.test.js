// Runs the recipe "JSON-RPC with failover" through viem.
import { expect, test } from 'vitest';
import { reset } from '../support/server.ts';
import { load } from './support/recipes.js';
import { errorsOf, host, json, keepToLoopback, run, times } from './support/vendors/host.js';
import { slidingWindow } from './support/vendors/meters.js';

keepToLoopback();

const reply = ({ body }, fields) => json({ jsonrpc: '2.0', id: JSON.parse(body).id, ...fields });
const serves = (hit) => reply(hit, { result: '0x2a' });
const fails = (code) => (hit) => reply(hit, { error: { code, message: `Error ${code}` } });

async function setUp(first, second = serves) {
  const [a, b] = [await host(first), await host(second)];
  const { client } = await load('JSON-RPC with failover', 0, {
    'https://a.example.com/key': `${a.url}/key-a`,
    'https://b.example.com/key': `${b.url}/key-b`,
  });
  return {
    a,
    b,
    read: () => client.getBalance({ address: `0x${'0'.repeat(40)}` }),
    write: () => client.sendRawTransaction({ serializedTransaction: '0x01' }),
  };
}

test.each([
  ['-32005 in a 200', fails(-32005)],
  ['-32007 in a 200', fails(-32007)],
  ['429 in a 200', fails(429)],
  ['a 502', () => 502],
  ['a reset', () => reset],
  ['silence', (hit) => ({ ...serves(hit), latency: 60_000 })],
])('a read moves on after %s', async (_, first) => {
  const { a, b, read } = await setUp(first);
  const [{ value }] = await run([read()]);
  expect([value, a.hits.length, b.hits.map(({ url }) => url)]).toEqual([42n, 1, ['/key-b']]);
});

test("a job that is over the first provider's limit loses no read", async () => {
  const quota = slidingWindow(10, 1000);
  const { b, read } = await setUp((hit) => {
    if (quota.wait(1)) return fails(-32005)(hit);
    quota.take(1);
    return serves(hit);
  });
  expect([errorsOf(await run(times(200, read))), b.hits.length]).toEqual([[], 190]);
});

test.each([
  ['moves on after a limit error', fails(-32005), 1],
  ['is not resent after a 502', () => 502, 0],
])('a write %s', async (_, first, moved) => {
  const { a, b, write } = await setUp(first);
  await run([write()]);
  expect([a.hits.length, b.hits.length]).toEqual([1, moved]);
});

test('another error is handed back', async () => {
  const { a, b, read } = await setUp(fails(-32602));
  const [{ error }] = await run([read()]);
  expect([error.code, a.hits.length, b.hits.length]).toEqual([-32602, 1, 0]);
});

test("if every provider refuses, viem's own error comes after our attempts alone", async () => {
  const { a, b, read } = await setUp(fails(-32005), fails(-32005));
  const [{ error }] = await run([read()]);
  expect([error.name, a.hits.length + b.hits.length]).toEqual(['LimitExceededRpcError', 4]);
});
