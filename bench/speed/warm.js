import axios from 'axios';
import { Agent, request } from 'undici';
import { attachRetry } from '../../dist/esm/axios.js';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { retry } from '../../dist/esm/index.js';
import { retryInterceptor } from '../../dist/esm/undici.js';

/**
 * Puts `retry()` and every adapter to use, failures included, as an application would have. Code
 * that they share is then optimised for all of them, and not for the one that is being timed.
 */
export async function useEverything(url) {
  const options = { delay: 0, maxRetries: 1 };
  const api = axios.create({ proxy: false });
  attachRetry(api, options);
  const send = wrapFetch(options);
  const dispatcher = new Agent().compose(retryInterceptor(options));
  for (let call = 0; call < 300; call++) {
    const override = call % 10 ? undefined : { shouldRetry: () => true, attemptTimeout: 5000 };
    await api.get(url, { retry: override });
    await (await send(url, { retry: override })).text();
    await (await request(url, { dispatcher, retry: override })).body.text();
    await retry(async () => call, { ...options, ...override });
  }
  await dispatcher.close();
}
