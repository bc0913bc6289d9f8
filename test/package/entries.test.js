import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { serve } from '../support/server.ts';
import { output, root } from './tools.js';

const { PROJECT_ALONE, PROJECT_WITH_PEERS } = process.env;
const node = (cwd, ...args) => output(process.execPath, args, { cwd });

const EXPORTS = {
  undaunted: [
    'BreakerError',
    'CooldownError',
    'LimiterError',
    'backoff',
    'createBreaker',
    'createCooldown',
    'createFailover',
    'createHedge',
    'createLimiter',
    'logRetries',
    'parseRetryAfter',
    'retry',
    'retryInfo',
  ],
  'undaunted/axios': ['attachRetry'],
  'undaunted/fetch': ['wrapFetch', 'wrapGlobalFetch'],
  'undaunted/lite': ['wrapFetch', 'wrapGlobalFetch'],
  'undaunted/global': [],
  'undaunted/undici': ['retryInterceptor'],
  'undaunted/redis': ['redisCooldownStore', 'redisStore'],
  'undaunted/otel': ['traceRetries'],
};
const MAY_USE_NODE = ['undaunted/undici', 'undaunted/redis'];

test('the entries are the ones that are checked here', () => {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json')));
  const entries = Object.keys(exports).map((path) => path.replace('.', 'undaunted'));
  expect(entries).toEqual([...Object.keys(EXPORTS), 'undaunted/package.json']);
});

describe.each(['mjs', 'cjs'])('from a .%s file', (format) => {
  // With the peers at hand, so that even an optional load of one would show.
  test.each(Object.keys(EXPORTS))('%s has its exports, and loads no client', async (entry) => {
    const lines = (await node(PROJECT_WITH_PEERS, `load.${format}`, entry)).trim().split('\n');
    expect(JSON.parse(lines.pop()).sort()).toEqual(EXPORTS[entry]);
    const allowed = MAY_USE_NODE.includes(entry) ? /^(\.|node:)/ : /^\./;
    const peers = entry === 'undaunted/otel' ? ['@opentelemetry/api'] : [];
    const loaded = new Set(lines.filter((specifier) => !allowed.test(specifier)));
    expect([...loaded]).toEqual([entry, ...peers]);
  });

  test('retries with neither axios nor undici installed', async () => {
    const { url } = await serve(503, 503, 200);
    expect(await node(PROJECT_ALONE, `fetch.${format}`, url)).toBe('200 3\n');
  });

  test('retries through retry(), axios, fetch and undici', async () => {
    const { url, hits } = await serve(503, 200, 503, 200, 503, 200, 503, 200);
    expect(await node(PROJECT_WITH_PEERS, `clients.${format}`, url)).toBe('200 200 200 200\n');
    expect(hits).toHaveLength(8);
  });
});

test.each(['retry', 'axios', 'cancelToken', 'fetch', 'global', 'undici', 'cooldown'])(
  'a process exits by itself once its 30 s wait is aborted: %s',
  async (use) => {
    const { url, hits } = await serve({ status: 503, headers: { 'retry-after': 30 } });
    const options = { cwd: PROJECT_WITH_PEERS, timeout: 20_000 };
    const name = use === 'axios' || use === 'cancelToken' ? 'CanceledError' : 'AbortError';
    expect(await output(process.execPath, ['abort.mjs', use, url], options)).toBe(`${name}\n`);
    expect(hits).toHaveLength(1);
  },
);
