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

export type Adapter = (config: Config) => Promise<AxiosResponse>;
export type Transform = (this: Config, data: unknown, headers: AxiosHeaders) => unknown;

export interface AxiosHeaders {
  get(name: string): unknown;
  set(name: string, value: string | false, rewrite: boolean): unknown;
  delete(name: string): unknown;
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
  retry?: RetryOverride;
}

export interface AxiosResponse {
  status: number;
  headers?: unknown;
  data?: unknown;
  config?: Config;
  request?: unknown;
}

export interface AxiosFailure {
  message?: string;
  code?: string;
  cause?: unknown;
  config?: Config;
  request?: unknown;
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
