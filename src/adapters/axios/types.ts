import type { RetryOverride } from '../../client/types.js';
import type { Signal } from '../../core/signals.js';

// What we use of axios, by shape: its ESM and CommonJS declarations do not match each other.

/** An axios instance, or the default export. */
export interface AxiosLike {
  readonly defaults: object;
  readonly interceptors: {
    readonly request: { use(...args: never[]): number; eject(id: number): void };
  };
  request(config: never): Promise<unknown>;
}

export interface AxiosModule extends Partial<Instance> {
  AxiosError: new (message: string, code: string, config: Config) => Error;
  getAdapter(names: unknown, config: Config): Adapter & { adapterName?: string };
}

export type Adapter = (config: Config) => Promise<AxiosResponse>;
export type Transform = (this: Config, data: unknown, headers: AxiosHeaders) => unknown;

export interface AxiosHeaders {
  get(name: string): unknown;
  set(name: string, value: string | false, rewrite: boolean): unknown;
  delete(name: string): unknown;
  /** With no arguments, a copy. */
  concat(): AxiosHeaders;
}

export interface CancelToken {
  readonly reason?: unknown;
  subscribe(listener: () => void): void;
  unsubscribe(listener: () => void): void;
}

export interface Config {
  [setting: string]: unknown;
  method?: string;
  url?: string;
  data?: unknown;
  headers: AxiosHeaders;
  auth?: { username?: string; password?: string } | undefined;
  adapter?: unknown;
  transformRequest?: Transform | Transform[] | undefined;
  signal?: Signal;
  cancelToken?: CancelToken;
  env?: { fetch?: typeof fetch } | undefined;
  socketPath?: string;
  retry?: RetryOverride;
  /** The request keys of axios-retry and retry-axios. */
  'axios-retry'?: { retries?: unknown } | null;
  raxConfig?: { retry?: unknown } | null;
}

/** What an adapter reports as its request: Node's, follow-redirects', an XHR or a `Request`. */
export interface SentRequest {
  res?: {
    statusCode?: number;
    headers?: object;
    rawHeaders?: string[];
    complete?: boolean;
    responseUrl?: string;
  } | null;
  closed?: boolean;
  writableEnded?: boolean;
  writableFinished?: boolean;
  destroy?(error?: Error): unknown;
  listenerCount?(event: string): number;
  _currentRequest?: SentRequest;
  _redirectable?: SentRequest;
  _redirectCount?: number;
  /** Only on an HTTP/2 stream. */
  rstCode?: number;
  readableEnded?: boolean;
  responseURL?: string;
  redirect?: string;
}

export interface AxiosResponse {
  status: number;
  headers?: unknown;
  data?: unknown;
  config?: Config;
  request?: SentRequest | undefined;
}

export interface AxiosFailure {
  message?: string;
  code?: string;
  cause?: unknown;
  config?: Config;
  request?: SentRequest | undefined;
  response?: AxiosResponse;
}

export interface Interceptor {
  fulfilled(config: Config): Config;
}

export interface Interceptors {
  readonly handlers?: (Interceptor | null)[] | null;
  use(fulfilled: (config: Config) => Config, rejected: null, options: object): number;
  eject(id: number): void;
  clear(): void;
  forEach(visit: (each: Interceptor) => void): void;
}

export interface Instance {
  readonly defaults: Partial<Config>;
  readonly interceptors: { readonly request: Interceptors; readonly response: Interceptors };
  /** From axios 1.6.6. */
  _request?(config: Partial<Config>): Promise<AxiosResponse>;
  create?(): Instance;
  request(config: Partial<Config>): Promise<AxiosResponse>;
  getUri(config: Partial<Config>): string;
}
