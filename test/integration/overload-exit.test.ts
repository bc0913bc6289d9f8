import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

const built = (name: string) => new URL(`../../dist/esm/${name}.js`, import.meta.url).href;

/** Runs a program to its natural end. A timer left behind would outlast the time limit. */
async function output(program: string) {
  const source = `
    import { wrapFetch } from '${built('fetch')}';
    import { createCooldown } from '${built('index')}';
    const answer = (status, headers) => async () => new Response('body', { status, headers });
    const crowd = (call) => Promise.all(Array.from({ length: 5 }, call));
    const outcome = (call) => call.then(({ status }) => status, ({ name }) => name);
    const url = 'http://origin.test/';
    ${program}`;
  const args = ['--input-type=module', '--eval', source];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 20_000 });
  return stdout.trim();
}

it.each([
  ['{ signal: AbortSignal.timeout(200) }', 'TimeoutError'],
  ['{ retry: { totalTimeout: 500 } }', '503'],
])('exits once parked calls have ended by %s', async (init, outcome) => {
  const program = `
    const budget = { burst: 1, perSecond: 0.001 };
    const send = wrapFetch(answer(503), { budget, initialDelay: 1, factor: 1000 });
    console.log((await crowd(() => outcome(send(url, ${init})))).at(-1));`;
  expect(await output(program)).toBe(outcome);
});

it('exits during a hold once no call waits', async () => {
  const program = `
    const send = wrapFetch(answer(429, { 'retry-after': '50' }), { cooldown: createCooldown() });
    await send(url, { retry: false });
    console.log(await outcome(send(url, { signal: AbortSignal.timeout(100) })));`;
  expect(await output(program)).toBe('TimeoutError');
});

it('stays alive for a call that is parked or held', async () => {
  const program = `
    const budget = { burst: 1, perSecond: 10 };
    const parked = wrapFetch(answer(503), { budget, delay: 1 });
    const cooldown = createCooldown();
    const held = wrapFetch(answer(429, { 'retry-after': '0.1' }), { cooldown, delay: 1 });
    console.log(await outcome(parked(url)) + ' ' + await outcome(held(url)));`;
  expect(await output(program)).toBe('503 429');
});
