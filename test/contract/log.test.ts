import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createCooldown, logRetries } from '../../src/index.js';
import { clients } from '../support/clients.js';
import { reset, serve } from '../support/server.js';

describe.each(clients)('logRetries with $name', (client) => {
  function log() {
    const lines: string[] = [];
    onTestFinished(logRetries((line) => lines.push(line)));
    return lines;
  }

  it('writes a line for each retry and the give-up, with no secrets in them', async () => {
    const lines = log();
    const { url } = await serve({ status: 503, body: 'secret' }, reset, 404);
    const init = { method: 'PUT', headers: { authorization: 'secret' }, body: 'secret' };
    await client.create({ delay: 1 })(`${url}/orders?token=secret`, init);
    expect(lines).toEqual([
      `undaunted: PUT ${url}/orders: 503 on attempt 1; retrying in 1 ms`,
      expect.stringMatching(/orders: (ECONNRESET|ERR_NETWORK) on attempt 2; retrying in 1 ms$/),
      `undaunted: PUT ${url}/orders: 404; giving up after 3 attempts (not-transient)`,
    ]);
  });

  it('tells of a pause and of a call that it refuses, but not of one that waits', async () => {
    const { url } = await serve({ status: 429, headers: { 'retry-after': 30 } }, 200);
    const cooldown = createCooldown();
    const impatient = client.create({ cooldown, maxRetryAfter: 100 });
    const lines = log();
    await impatient(url);

    await expect(impatient(`${url}/a`)).rejects.toThrow();
    const queued = new Promise((resolve) => {
      subscribe('undaunted:wait', resolve);
      onTestFinished(() => void unsubscribe('undaunted:wait', resolve));
    });
    const waiting = client.create({ cooldown })(`${url}/b`);
    await queued;
    cooldown.clear();
    expect((await waiting).status).toBe(200);
    expect(lines).toEqual([
      `undaunted: ${url}: the cooldown pauses for 30000 ms, as the server asked`,
      `undaunted: GET ${url}/: 429; giving up after 1 attempt (retry-after-too-long)`,
      `undaunted: GET ${url}/a: ERR_RETRY_COOLDOWN; giving up after 0 attempts (cooldown)`,
    ]);
  });
});
