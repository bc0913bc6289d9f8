import { once } from 'node:events';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import axios from 'axios';
import * as undici from 'undici';
import { onTestFinished } from 'vitest';
import { attachRetry } from '../../../src/axios.js';
import { wrapFetch } from '../../../src/fetch.js';
import type { HttpRetryOptions } from '../../../src/index.js';
import { retryInterceptor } from '../../../src/undici.js';
import { axiosMinor } from '../../support/clients.js';
import { matrix } from '../support/matrix.js';

/** An agent that speaks HTTP/2 in the clear, which spares each test a TLS handshake. */
export function h2Agent(options = {}) {
  function connect({ port }, done) {
    const socket = net.connect({ port, host: '127.0.0.1', noDelay: true });
    once(socket, 'connect').then(
      () => done(null, Object.assign(socket, { alpnProtocol: 'h2' })),
      done,
    );
  }
  const agent = new undici.Agent({ allowH2: true, connect, ...options });
  onTestFinished(() => agent.destroy());
  return agent;
}

/** Sends one request and gives the text of its response. `timeout` is the client's own. */
type Send = (url: string, options: HttpRetryOptions, init?) => Promise<string>;

const overFetch =
  (wrap: (options, agent) => [typeof undici.fetch, undici.Dispatcher], inRequest = false): Send =>
  async (url, options, { timeout, ...init } = {}) => {
    const [fetch, dispatcher] = wrap(options, h2Agent({ headersTimeout: timeout }));
    const all = { duplex: 'half', ...init };
    const response = inRequest
      ? fetch(new undici.Request(url, all), { dispatcher })
      : fetch(url, { ...all, dispatcher });
    return (await response).text();
  };

const wrapped = (options, agent) => [wrapFetch(undici.fetch, options), agent] as never;

const overAxios =
  (defaults: () => object): Send =>
  async (url, options, { body, ...init } = {}) => {
    const api = axios.create({ proxy: false, responseType: 'text', ...defaults() });
    attachRetry(api, options);
    const { data } = await api.request({ url, data: body, validateStatus: null, ...init });
    return typeof data === 'string' ? data : text(data);
  };

const { fetch, Request, Response } = undici;

/** axios gained HTTP/2 in 1.13. */
export const hasAxiosH2 = axiosMinor >= 13;

export const h2Clients: Record<string, Send> = {
  async 'undici request'(url, options, { timeout, ...init } = {}) {
    const dispatcher = h2Agent({ headersTimeout: timeout }).compose(retryInterceptor(options));
    return (await undici.request(url, { dispatcher, ...init })).body.text();
  },
  // A Request is the harder of the two ways to give fetch a body.
  'a wrapped fetch of a Request': overFetch(wrapped, true),
  ...(hasAxiosH2 && { axios: overAxios(() => ({ httpVersion: 2 })) }),
};

if (matrix.isWhole) {
  h2Clients['a wrapped fetch'] = overFetch(wrapped);
  h2Clients['fetch over undici'] = overFetch((options, agent) => [
    fetch,
    agent.compose(retryInterceptor(options)),
  ]);
}

if (matrix.isWhole && hasAxiosH2) {
  const progress = { onUploadProgress() {}, onDownloadProgress() {} };
  h2Clients['axios with progress'] = overAxios(() => ({ httpVersion: 2, ...progress }));
  h2Clients['axios with its adapter as a function'] = overAxios(() => ({
    httpVersion: 2,
    adapter: axios.getAdapter('http'),
  }));
  h2Clients['axios over fetch'] = overAxios(() => ({
    adapter: 'fetch',
    env: { fetch, Request, Response },
    fetchOptions: { dispatcher: h2Agent() },
  }));
}
