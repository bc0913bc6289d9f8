import http from 'node:http';
import { Readable } from 'node:stream';
import axios from 'axios';
import * as undici from 'undici';
import { onTestFinished, TestRunner } from 'vitest';
import { attachRetry } from '../../src/axios.js';
import { wrapFetch } from '../../src/fetch.js';
import type { HttpRetryOptions, RetryOverride } from '../../src/index.js';
import { wrapFetch as wrapLiteFetch } from '../../src/lite.js';
import { retryInterceptor } from '../../src/undici.js';

export interface Init {
  method?: string;
  headers?: Record<string, string>;
  body?: unknown;
  signal?: AbortSignal;
  retry?: RetryOverride;
  /** Asks axios for a stream, which is what the other clients always give. */
  stream?: boolean;
  /** Turns redirects off, in the clients that follow them. */
  direct?: boolean;
}

/** A response of any client in one shape, whether the client resolved or rejected with it. */
export interface Result {
  status: number;
  header(name: string): string | undefined;
  body: AsyncIterable<Uint8Array>;
  text(): Promise<string>;
  /** What the client handed back. */
  raw: unknown;
}

export type Send = (url: string, init?: Init) => Promise<Result>;

export interface Client {
  name: string;
  /** The adapter that does the retrying. */
  adapter: 'axios' | 'fetch' | 'undici';
  /** Whether it sends through fetch, and so takes web streams and cannot see connections. */
  viaFetch: boolean;
  /** Whether the request's `retry` key reaches the adapter. */
  overrides: boolean;
  /** Whether it is `undaunted/lite`. */
  lite?: boolean;
  /** `null` gives the bare client. `sockets` limits the pool, where the client has such a limit. */
  create(options?: HttpRetryOptions | null, sockets?: number): Send;
}

function result(status: number, header: Result['header'], body: () => unknown, raw: unknown) {
  const self: Result = {
    status,
    header,
    raw,
    get body() {
      return body() as AsyncIterable<Uint8Array>;
    },
    async text() {
      const chunks: Uint8Array[] = [];
      for await (const chunk of self.body) chunks.push(chunk);
      return Buffer.concat(chunks).toString();
    },
  };
  return self;
}

function agent(connections?: number) {
  const dispatcher = new undici.Agent({ connections });
  onTestFinished(() => dispatcher.destroy());
  return dispatcher;
}

const retryingAgent = (options: HttpRetryOptions | null, sockets?: number) =>
  options ? agent(sockets).compose(retryInterceptor(options)) : agent(sockets);

const axiosClient = (adapter: 'http' | 'fetch'): Client => ({
  name: `axios over ${adapter}`,
  adapter: 'axios',
  viaFetch: adapter === 'fetch',
  overrides: true,
  create(options = {}, maxSockets = Infinity) {
    const httpAgent = new http.Agent({ keepAlive: true, maxSockets });
    onTestFinished(() => httpAgent.destroy());
    const api = axios.create({ adapter, httpAgent, proxy: false });
    if (options) attachRetry(api, options);
    return async (url, { body, stream, direct, ...init } = {}) => {
      const config = { url, data: body, ...init, ...(direct && { maxRedirects: 0 }) };
      const raw = await api
        .request({ ...config, responseType: stream ? 'stream' : 'text' })
        .catch((error) => {
          if (!error.message?.startsWith('Request failed with status')) throw error;
          return error;
        });
      const { status, headers, data } = raw.response ?? raw;
      const read = () => (stream ? data : Readable.from([Buffer.from(data)]));
      return result(status, (name) => headers[name], read, raw);
    };
  },
});

const sendWith =
  (fetch, extra = {}): Send =>
  async (url, { stream: _, direct, ...init } = {}) => {
    const redirect = direct ? 'manual' : 'follow';
    const raw = await fetch(url, { duplex: 'half', redirect, ...extra, ...init });
    const header = (name: string) => raw.headers.get(name) ?? undefined;
    return result(raw.status, header, () => raw.body ?? [], raw);
  };

/** Node's fetch speaks the older handler shape, for which undici 8 needs its wrapper. */
const forBuiltInFetch = (dispatcher) =>
  'Dispatcher1Wrapper' in undici ? new undici.Dispatcher1Wrapper(dispatcher) : dispatcher;

const fetchClient: Client = {
  name: 'fetch',
  adapter: 'fetch',
  viaFetch: true,
  overrides: true,
  create(options = {}, sockets = undefined) {
    const fetch = options ? wrapFetch(options) : (url, init) => globalThis.fetch(url, init);
    return sendWith(fetch, sockets ? { dispatcher: forBuiltInFetch(agent(sockets)) } : {});
  },
};

/** The options that `undaunted/lite` refuses. */
export const NOT_IN_LITE = `budget cooldown limiter breaker failover hedge key cost priority body
  maxBufferSize bufferResponse resume beforeRetry canResend retryAfter perRequest isThrottled
  beforeSend`.split(/\s+/);

/** A test that needs one of those options is skipped. */
const liteClient: Client = {
  ...fetchClient,
  name: 'lite fetch',
  lite: true,
  create(options = {}, sockets = undefined) {
    if (!options) return fetchClient.create(null, sockets);
    if (NOT_IN_LITE.some((name) => name in options)) TestRunner.getCurrentTest()?.context.skip();
    const extra = sockets ? { dispatcher: forBuiltInFetch(agent(sockets)) } : {};
    return sendWith(wrapLiteFetch(options), extra);
  },
};

const undiciRequest: Client = {
  name: 'undici request',
  adapter: 'undici',
  viaFetch: false,
  overrides: true,
  create(options = {}, sockets = undefined) {
    const dispatcher = retryingAgent(options, sockets);
    return async (url, { stream: _, direct: __, ...init } = {}) => {
      const raw = await undici.request(url, { dispatcher, ...init } as never);
      const header = (name: string) => raw.headers[name] as string | undefined;
      return result(raw.statusCode, header, () => raw.body, raw);
    };
  },
};

const fetchOverUndici = (name: string, fetch): Client => ({
  name,
  adapter: 'undici',
  viaFetch: true,
  overrides: false,
  create: (options = {}, sockets = undefined) =>
    sendWith(fetch, { dispatcher: retryingAgent(options, sockets) }),
});

/** axios gained its fetch adapter in 1.7. */
export const axiosMinor = Number(axios.VERSION.split('.')[1]);

/** Before 1.12, axios's fetch adapter hides its response: the redirects, the head and the body. */
export const showsResponse = (client: Client) =>
  client.name !== 'axios over fetch' || axiosMinor >= 12;

/** Every way to use the package. Each passes the contract suite. */
export const clients: Client[] = [
  axiosClient('http'),
  ...(axiosMinor >= 7 ? [axiosClient('fetch')] : []),
  fetchClient,
  undiciRequest,
  fetchOverUndici("undici's fetch", undici.fetch),
  fetchOverUndici('built-in fetch over undici', (url, init) =>
    globalThis.fetch(url, { ...init, dispatcher: forBuiltInFetch(init.dispatcher) }),
  ),
];

/** For the suites about what `undaunted/lite` has too. */
export const clientsAndLite: Client[] = [...clients, liteClient];

/** Options that retry at once, and keep what the hooks saw. */
export function watched(options: HttpRetryOptions = {}) {
  const seen = { delays: [] as number[], reasons: [] as string[] };
  const hooks: HttpRetryOptions = {
    onRetry: ({ delay }) => void seen.delays.push(delay),
    onGiveUp: ({ reason }) => void seen.reasons.push(reason),
  };
  return { seen, options: { initialDelay: 0, ...hooks, ...options } };
}

/** The error of a promise that must reject. */
export const failureOf = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error('expected a rejection')),
    (error) => error,
  );
