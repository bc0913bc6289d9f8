// A program can load both the ESM and the CommonJS copy. They must act as one.
import { describe, expect, test } from 'vitest';
import { hang, serve } from '../support/server.ts';
import { output } from './tools.js';

describe.each([
  ['esm', 'cjs'],
  ['cjs', 'esm'],
])('%s, then %s', (first, second) => {
  async function play(scene, ...steps) {
    const { url, hits } = await serve(...steps);
    const args = ['copies.mjs', scene, first, second, url];
    const printed = await output(process.execPath, args, { cwd: process.env.PROJECT_WITH_PEERS });
    return { result: JSON.parse(printed), hits: hits.length };
  }

  test('retryInfo knows the calls of the other copy', async () => {
    const { result } = await play('info', 503);
    expect(result).toEqual({ attempts: 2, waited: 0, reason: 'exhausted' });
  });

  test('a cool-down serves the other copy, and its error is an instance in both', async () => {
    const throttled = { status: 429, headers: { 'retry-after': 3600 } };
    expect(await play('cooldown', throttled)).toEqual({ result: [true, true], hits: 1 });
  });

  test('logRetries hears the calls of the other copy', async () => {
    expect(await play('log', 503)).toEqual({ result: 2, hits: 2 });
  });

  test('attaching again replaces the first policy', async () => {
    expect(await play('attachTwice', 503)).toEqual({ result: 503, hits: 2 });
  });

  test('wrapping the global fetch again replaces the first policy', async () => {
    expect(await play('installTwice', 503)).toEqual({ result: 'restored', hits: 2 });
  });

  test.each(['fetchInFetch', 'axiosOverFetch', 'composeTwice'])(
    'the outermost policy rules: %s',
    async (scene) => {
      expect(await play(scene, 503)).toEqual({ result: 503, hits: 2 });
    },
  );

  test.each([
    ['statusError', 503, 'ERR_BAD_RESPONSE'],
    ['timeoutError', hang, 'ETIMEDOUT'],
  ])("the %s is an instance of the user's own AxiosError", async (scene, step, code) => {
    expect((await play(scene, step)).result).toEqual({ code, own: true, other: false });
  });
});
