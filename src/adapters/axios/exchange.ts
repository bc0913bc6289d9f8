import type { Signal } from '../../core/signals.js';
import { hasMethod, isObject } from '../../core/values.js';
import type { Changes, Description, Exchange, Transfer } from '../../http/exchange.js';
import { isOneShot, isWebStream } from '../../http/messages/bytes.js';
import { type HeaderEdits, headerMap } from '../../http/messages/headers.js';
import { makeResettable, needsReset } from './http2.js';
import { leftoverLimit } from './override.js';
import { axiosTransfer } from './transfer.js';
import type { Transport } from './transport.js';
import type { AxiosFailure, AxiosResponse, Config } from './types.js';

export class AxiosExchange implements Exchange<AxiosResponse> {
  readonly client = 'axios';
  readonly signal: Signal | undefined;
  readonly body: unknown;
  readonly #transport: Transport;
  readonly #config: Config;
  /** Kept apart, because axios-mock-adapter deletes itself from each config that it is given. */
  readonly #adapter: unknown;

  constructor(transport: Transport, config: Config, adapter: unknown) {
    this.signal = signalOf(config);
    this.body = config.data;
    this.#transport = transport;
    this.#config = config;
    this.#adapter = adapter;
  }

  describe(): Description {
    const { method = 'get', headers, auth, sensitiveHeaders, socketPath } = this.#config;
    return {
      method,
      url: this.#transport.url(this.#config),
      headers: auth ? headerMap(headers).set('authorization', basic(auth)) : headers,
      sensitiveHeaders,
      server: socketPath,
      mostRetries: leftoverLimit(this.#config),
    };
  }

  send(changes: Changes): Transfer<AxiosResponse> {
    const config = this.#config;
    const { url, headers, body, signal } = changes;
    config.adapter = this.#adapter;
    if (!(url || headers || signal || needsReset(config)) && body === undefined) {
      return axiosTransfer(this.#transport.send(config), config);
    }

    // Results point back at the caller's config, as they would have.
    const changed = this.#changed(changes);
    const repoint = <T extends AxiosFailure | undefined>(result: T): T => {
      for (const each of [result, result?.response])
        if (each?.config === changed) each.config = config;
      return result;
    };
    const result = this.#transport
      .send(changed)
      .then(repoint, (error) => Promise.reject(repoint(error)));
    return axiosTransfer(result, config, signal);
  }

  #changed({ url, headers, body, signal }: Changes): Config {
    // axios keeps its config free of a prototype, as a guard against polluted ones.
    const config: Config = Object.assign(Object.create(null), this.#config);
    if (signal) config.signal = signal;
    if (url) Object.assign(config, { url, baseURL: undefined, params: undefined });
    if (headers || (body !== undefined && !isOneShot(this.body))) {
      // The http adapter writes a Content-Length into these, which the next body may not fit.
      config.headers = config.headers.concat();
    }
    if (body !== undefined) config.data = encode(body, config);
    if (headers) this.#edit(config, headers);
    if (needsReset(config)) makeResettable(config);
    return config;
  }

  #edit(config: Config, edits: HeaderEdits): void {
    for (const [name, value] of edits) {
      if (value === null) config.headers.delete(name);
      else config.headers.set(titleCase(name), value, true);
    }
    // axios would make credentials from these settings, over the edit.
    if (edits.has('authorization')) config.auth = undefined;
    if (edits.get('authorization') === null && config.withXSRFToken) delete config.withXSRFToken;
    // Whoever sends `error.config` again must do so under the same key.
    const key = edits.get('idempotency-key');
    if (key) this.#config.headers.set('Idempotency-Key', key, true);
  }

  /** The http adapter takes no async iterables. */
  wantsNodeStream(body: object): boolean {
    return !isWebStream(body);
  }

  /** Plugins expect these two fields on every error. Hidden, they keep secrets out of logs. */
  adaptError(error: Error): Error {
    const config = this.#config;
    if (error.name === 'TimeoutError')
      return this.#transport.error(error.message, 'ETIMEDOUT', config);
    for (const [name, value] of Object.entries({ isAxiosError: true, config })) {
      if (isObject(error))
        Reflect.defineProperty(error, name, { value, configurable: true, writable: true });
    }
    return error;
  }
}

/** As axios writes the headers that it adds. */
const titleCase = (name: string): string => name.replace(/\b[a-z]/g, (it) => it.toUpperCase());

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
