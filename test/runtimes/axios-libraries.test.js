import 'reflect-metadata';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import axios from 'axios';
import MockAdapter from 'axios-mock-adapter';
import { firstValueFrom } from 'rxjs';
import { retryInfo } from 'undaunted';
import { attachRetry } from 'undaunted/axios';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { reset, serve } from '../support/server.ts';

describe('@nestjs/axios', () => {
  async function service(options) {
    class App {}
    Module({ imports: [HttpModule.register({ proxy: false })] })(App);
    const app = await NestFactory.createApplicationContext(App, { logger: false });
    onTestFinished(() => app.close());
    const http = app.get(HttpService);
    attachRetry(http.axiosRef, { initialDelay: 0, ...options });
    return http;
  }

  test('retries below the observable', async () => {
    const { url } = await serve(503, reset, 200);
    const response = await firstValueFrom((await service()).get(url));
    expect(response.data).toBe('body of 200');
    expect(retryInfo(response).attempts).toBe(3);
  });

  test('takes the retry key of a request', async () => {
    const { url, hits } = await serve(503);
    const call = firstValueFrom((await service()).get(url, { retry: 1 }));
    await expect(call).rejects.toMatchObject({ isAxiosError: true, response: { status: 503 } });
    expect(hits).toHaveLength(2);
  });

  test('unsubscribing ends a wait', async () => {
    const { url, hits } = await serve(503);
    const [onRetry, onGiveUp] = [vi.fn(), vi.fn()];
    const http = await service({ delay: 60_000, onRetry, onGiveUp });
    const subscription = http.get(url).subscribe();
    await vi.waitUntil(() => onRetry.mock.calls.length, 10_000);
    subscription.unsubscribe();
    await vi.waitUntil(() => onGiveUp.mock.calls.length, 10_000);
    expect(onGiveUp.mock.calls[0][0].reason).toBe('aborted');
    expect(hits).toHaveLength(1);
  });
});

describe.each(['before', 'after'])('axios-mock-adapter installed %s attachRetry', (order) => {
  function mocked(options) {
    const api = axios.create({ proxy: false });
    const early = order === 'before' && new MockAdapter(api, options);
    attachRetry(api, { initialDelay: 0 });
    return { api, mock: early || new MockAdapter(api, options) };
  }

  test('plays one reply to each attempt, and records them all', async () => {
    const { api, mock } = mocked();
    mock.onPut('/a').replyOnce(503).onPut('/a').replyOnce(200, { id: 1 });
    expect((await api.put('/a', { n: 1 })).data).toEqual({ id: 1 });
    expect(mock.history.put.map(({ data }) => data)).toEqual(['{"n":1}', '{"n":1}']);
  });

  test.each(['networkErrorOnce', 'timeoutOnce'])('%s is retried', async (fault) => {
    const { api, mock } = mocked();
    mock.onGet('/a')[fault]().onGet('/a').reply(200);
    expect(retryInfo(await api.get('/a')).attempts).toBe(2);
  });

  test('a POST is resent after a 429, and not after a 503', async () => {
    const { api, mock } = mocked();
    mock.onPost('/a').reply(429).onPost('/b').reply(503);
    const info = (path) => api.post(path, {}).catch(retryInfo);
    expect(await info('/a')).toMatchObject({ attempts: 4, reason: 'exhausted' });
    expect(await info('/b')).toMatchObject({ attempts: 1, reason: 'unsafe-method' });
  });

  test('a route that is not mocked fails at once', async () => {
    const { api, mock } = mocked({ onNoMatch: 'throwException' });
    await expect(api.get('/a')).rejects.toThrow('Could not find mock');
    expect(mock.history.get).toHaveLength(1);
  });

  test('passThrough does not multiply the attempts', async () => {
    const { api, mock } = mocked();
    const { url, hits } = await serve(503);
    mock.onGet().passThrough();
    await expect(api.get(url)).rejects.toMatchObject({ response: { status: 503 } });
    expect(hits).toHaveLength(4);
  });
});
