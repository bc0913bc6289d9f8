import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { publish } from '../../src/core/diagnostics.js';
import { clients } from '../support/clients.js';
import { reset, serve } from '../support/server.js';
import { letIoRun } from '../support/waits.js';

describe.each(clients)('$name', (client) => {
  it('publishes retries and give-ups with no secrets in them', async () => {
    const messages = [];
    const keep = (message, channel) => messages.push({ channel, ...message });
    for (const channel of ['undaunted:retry', 'undaunted:give-up']) {
      subscribe(channel, keep);
      onTestFinished(() => void unsubscribe(channel, keep));
    }
    const { url } = await serve({ status: 503, body: 'secret' }, reset, 404);
    const init = { method: 'PUT', headers: { authorization: 'secret' }, body: 'secret' };
    await client.create({ delay: 1 })(`${url}/orders?token=secret`, init);

    const elapsed = expect.any(Number);
    const call = { client: client.adapter, method: 'PUT', url: `${url}/orders`, elapsed };
    const fault = { errorName: expect.any(String), errorCode: expect.any(String) };
    expect(messages).toEqual([
      { channel: 'undaunted:retry', ...call, attempt: 1, status: 503, delay: 1 },
      { channel: 'undaunted:retry', ...call, attempt: 2, ...fault, delay: 1 },
      { channel: 'undaunted:give-up', ...call, attempt: 3, status: 404, reason: 'not-transient' },
    ]);
  });
});

it('reaches a subscriber that comes just after a garbage collection', async () => {
  publish('late', () => ({}));
  await letIoRun();
  globalThis.gc();
  const listener = vi.fn();
  subscribe('undaunted:late', listener);
  onTestFinished(() => void unsubscribe('undaunted:late', listener));
  await letIoRun();
  publish('late', () => ({}));
  expect(listener).toHaveBeenCalledOnce();
});
