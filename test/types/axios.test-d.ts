import axios, { type AxiosInstance, type AxiosRequestConfig } from 'axios';
import { expectTypeOf, it } from 'vitest';
import { type AxiosLike, attachRetry, type RetryOverride } from '../../src/axios.js';

const api = axios.create({ retry: 2 });

it('attaches to an instance or to the default export', () => {
  expectTypeOf<AxiosInstance>().toExtend<AxiosLike>();
  expectTypeOf(attachRetry(axios)).toEqualTypeOf<() => void>();
  attachRetry(api, { shouldRetry: ({ response }) => response?.status === 202 });
  // @ts-expect-error: not axios
  attachRetry(fetch);
  // @ts-expect-error: the instance comes first
  attachRetry({ maxRetries: 1 });
  // @ts-expect-error: per request only
  attachRetry(api, { body: () => '' });
});

it('types retry on every config', async () => {
  expectTypeOf<AxiosRequestConfig['retry']>().toEqualTypeOf<RetryOverride | undefined>();
  expectTypeOf((await api.get<string[]>('/', { retry: false })).data).toEqualTypeOf<string[]>();
  api.post('/', {}, { retry: { idempotencyKey: true } });
  api({ url: '/', retry: 1 });
  api.defaults.retry = false;
  api.interceptors.request.use((config) => {
    expectTypeOf(config.retry).toEqualTypeOf<RetryOverride | undefined>();
    return config;
  });
  // @ts-expect-error: not an override
  api.get('/', { retry: '3' });
  // @ts-expect-error: another library's name
  api.get('/', { retry: { retries: 3 } });
});
