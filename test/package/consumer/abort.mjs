// Aborts a call in a 30 s wait. Nothing here ends the process: it must run out of work.
import axios from 'axios';
import { createCooldown, retry } from 'undaunted';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch, wrapGlobalFetch } from 'undaunted/fetch';
import { retryInterceptor } from 'undaunted/undici';
import { Agent, request } from 'undici';

const [use, url] = process.argv.slice(2);
const controller = new AbortController();
const { signal } = controller;
const abortSoon = () => void setTimeout(() => controller.abort(), 50);
// The timeouts have timers of their own to leave behind.
const options = { delay: 30_000, attemptTimeout: 60_000, totalTimeout: 90_000, onRetry: abortSoon };

function viaAxios(config) {
  const api = axios.create({ proxy: false });
  attachRetry(api, options);
  return api.get(url, config);
}

const uses = {
  retry: () => retry(() => axios.get(url, { proxy: false }), { ...options, signal }),
  axios: () => viaAxios({ signal }),
  cancelToken() {
    const cancelToken = new axios.CancelToken((cancel) => signal.addEventListener('abort', cancel));
    return viaAxios({ cancelToken });
  },
  fetch: () => wrapFetch(options)(url, { signal }),
  global() {
    wrapGlobalFetch(options);
    return fetch(url, { signal });
  },
  undici: () =>
    request(url, { signal, dispatcher: new Agent().compose(retryInterceptor(options)) }),
  async cooldown() {
    const send = wrapFetch({ ...options, cooldown: createCooldown() });
    await (await send(url, { retry: false })).text();
    abortSoon();
    return send(url, { signal });
  },
};

await uses[use]().catch((error) => console.log(error.name));
