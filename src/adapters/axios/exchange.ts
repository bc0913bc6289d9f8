import type { Outcome } from '../../core/outcome.js';
import type { Signal } from '../../core/signals.js';
import { hasMethod } from '../../core/values.js';
import { isOneShot, isWebStream } from '../../http/body/source.js';
import type { Changes, Exchange, Reply } from '../../http/exchange.js';
import { type HeaderEdits, headerMap } from '../../http/headers.js';
import { failedBeforeDelivery } from '../../http/network-errors.js';
import type { RetryOverride } from '../../http/types.js';
import { isDirect } from './redirects.js';
import { axiosReply, headOf, isCutBody } from './reply.js';
import { copyConfig, type Transport } from './transport.js';
import type { AxiosFailure, AxiosHeaders, AxiosResponse, Config } from './types.js';

export class AxiosExchange implements Exchange<AxiosResponse> {
  readonly client = 'axios';
  readonly signal: Signal | undefined;
  readonly override: RetryOverride | undefined;
  readonly body: unknown;
  readonly #transport: Transport;
  readonly #config: Config;
  /** Kept apart, because axios-mock-adapter deletes itself from each config that it is given. */
  readonly #adapter: unknown;
  /** What ended the latest attempt. The fetch adapter puts its request here, not on its own error. */
  #timeout: AxiosFailure | undefined;

  constructor(transport: Transport, config: Config, override: RetryOverride | undefined) {
    this.signal = signalOf(config);
    this.override = override;
    this.body = config.data;
    this.#transport = transport;
    this.#config = config;
    this.#adapter = config.adapter;
  }

  describe(): { method: string; url: string; headers: unknown } {
    const { method = 'get', headers, auth } = this.#config;
    const sent = auth ? headerMap(headers).set('authorization', basic(auth)) : headers;
    return { method, url: this.#transport.url(this.#config), headers: sent };
  }

  send(changes: Changes | undefined): Promise<AxiosResponse> {
    this.#timeout = undefined;
    const config = this.#config;
    return this.#transport.send(this.#adapter, changes ? this.#changed(changes) : config, config);
  }

  #changed({ url, headers, body, signal }: Changes): Config {
    const config = copyConfig(this.#config);
    if (signal) config.signal = signal;
    if (url) Object.assign(config, { url, baseURL: undefined, params: undefined });
    if (headers || body !== undefined) {
      // The http adapter writes a Content-Length into these, which the next body may not fit.
      const Headers = config.headers.constructor as new (from: AxiosHeaders) => AxiosHeaders;
      config.headers = new Headers(config.headers);
    }
    if (body !== undefined) config.data = encode(body, config);
    if (headers) this.#edit(config, headers);
    return config;
  }

  #edit(config: Config, edits: HeaderEdits): void {
    for (const [name, value] of edits) {
      if (value === null) config.headers.delete(name);
      else config.headers.set(name, value, true);
    }
    // axios would make credentials from these settings, over the edit.
    if (edits.has('authorization')) config.auth = undefined;
    if (edits.get('authorization') === null && config.withXSRFToken) delete config.withXSRFToken;
    // Whoever sends `error.config` again must do so under the same key.
    const key = edits.get('idempotency-key');
    if (key) this.#config.headers.set('Idempotency-Key', key, true);
  }

  status(response: AxiosResponse): number {
    return response.status;
  }

  reply(outcome: Outcome<AxiosResponse>): Reply<AxiosResponse> | undefined {
    const error = outcome.ok ? undefined : (outcome.error as AxiosFailure | undefined);
    const response = outcome.ok ? outcome.value : error?.response;
    if (response?.status) return axiosReply(response, this.#config, error);
    const head = headOf(error?.request ?? this.#timeout?.request);
    return head && axiosReply(head, this.#config);
  }

  /** The http adapter takes no async iterables. */
  wantsNodeStream(body: object): boolean {
    return !isWebStream(body);
  }

  neverSent(error: unknown): boolean {
    return failedBeforeDelivery(error) && isDirect((error as AxiosFailure).request, this.#config);
  }

  isFault(error: unknown): boolean {
    return isCutBody(error as AxiosFailure | undefined);
  }

  timeoutError(message: string): Error {
    const error = this.#transport.timeoutError(message, this.#config);
    this.#timeout = error;
    return error;
  }
}

/** The header that axios makes from `auth`, but only inside its adapter, too late for `key`. */
function basic({ username, password }: NonNullable<Config['auth']>): string {
  const bytes = new TextEncoder().encode(`${username || ''}:${password || ''}`);
  return `Basic ${btoa(String.fromCharCode(...bytes))}`;
}

/** A factory's string or object is new to the transforms. Streams and blobs are ready to send. */
function encode(body: unknown, config: Config): unknown {
  if (config.headers.get('content-type') === false) config.headers.delete('content-type');
  if (isOneShot(body) || hasMethod<Blob>(body, 'arrayBuffer')) return body;
  return [config.transformRequest ?? []]
    .flat()
    .reduce((data, transform) => transform.call(config, data, config.headers), body);
}

/** Whatever reason we reject with, axios then turns into its own `CanceledError`. */
function signalOf({ signal, cancelToken: token }: Config): Signal | undefined {
  if (!token) return signal ?? undefined;
  return {
    get aborted() {
      return Boolean(token.reason || signal?.aborted);
    },
    get reason() {
      return token.reason ?? signal?.reason;
    },
    addEventListener(type, listener) {
      token.subscribe(listener);
      signal?.addEventListener(type, listener);
    },
    removeEventListener(type, listener) {
      token.unsubscribe(listener);
      signal?.removeEventListener(type, listener);
    },
  };
}
