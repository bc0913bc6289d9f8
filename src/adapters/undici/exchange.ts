import { stringify } from 'node:querystring';
import type { Outcome } from '../../core/outcome.js';
import { hasMethod, noop } from '../../core/values.js';
import { SharedBody } from '../../http/body/shared-body.js';
import { type ByteSource, wholeSource } from '../../http/body/source.js';
import type { Changes, Exchange, Reply } from '../../http/exchange.js';
import { headerMap, headerName, headerPairs, headerReader } from '../../http/headers.js';
import { failedBeforeDelivery } from '../../http/network-errors.js';
import type { RetryOverride } from '../../http/types.js';
import { originOf, parseUrl } from '../../http/url.js';
import { Attempt } from './attempt.js';
import type { Relay } from './relay.js';
import type { Dispatch, DispatchOptions } from './types.js';

/** Marks the options of an attempt, so that a second interceptor below passes it through. */
export const ATTEMPT = Symbol.for('undaunted.attempt');

/** The dispatcher below, and its origin if it is known to serve only one. */
export interface Upstream {
  dispatch: Dispatch;
  origin: string | null | undefined;
}

export class UndiciExchange implements Exchange<Attempt> {
  readonly client = 'undici';
  readonly signal: Relay;
  readonly override: RetryOverride | undefined;
  readonly body: unknown;
  /** What the latest dispatch returned: whether the dispatcher has room for more. */
  hasRoom = true;
  readonly #upstream: Upstream;
  readonly #options: DispatchOptions;

  constructor(upstream: Upstream, options: DispatchOptions, relay: Relay) {
    this.signal = relay;
    this.override = options.retry;
    this.body = options.body;
    this.#upstream = upstream;
    // Not a spread, to whose result Node 20 takes microseconds to add a key.
    this.#options = Object.assign({}, options);
    this.#options[ATTEMPT] = true;
    this.#options.headers = snapshot(options.headers);
  }

  describe(): { method: string; url: string; headers: unknown } {
    const { origin, path, query, method, headers } = this.#options;
    const base = origin && String(path).startsWith('/') ? originOf(String(origin)) : '';
    const search = query ? stringify(query) : '';
    return { method: String(method), url: base + path + (search && `?${search}`), headers };
  }

  send(changes: Changes | undefined): Promise<Attempt> {
    const relay = this.signal;
    const plain = !changes && !relay.attempt;
    const options = plain ? this.#options : this.#changed(changes ?? {});
    const attempt = new Attempt(relay, changes?.signal);
    relay.attempt = attempt;
    try {
      this.hasRoom = this.#upstream.dispatch(options, attempt);
    } catch (error) {
      attempt.onResponseError(undefined, error);
    }
    return attempt.head;
  }

  #changed({ url, headers, body }: Changes): DispatchOptions {
    // undici 8's fetch adds a second reference to its one-shot body, for mocks that pass through.
    const { __mockAgentBodyForDispatch: _, ...options } = this.#options;
    if (url) Object.assign(options, this.#target(url));
    if (body !== undefined) options.body = body;
    if (headers) {
      const kept = headerPairs(options.headers).filter(([name]) => !headers.has(headerName(name)));
      const added = [...headers].filter(([, value]) => value !== null);
      options.headers = toRecord([...kept, ...added]);
    }
    return options as DispatchOptions;
  }

  #target(url: string): Partial<DispatchOptions> {
    const parsed = parseUrl(url);
    const path = parsed ? parsed.pathname + parsed.search : url;
    const { origin } = this.#options;
    if (!parsed || parsed.origin === originOf(String(origin))) return { path, query: undefined };
    if (!origin || this.#upstream.origin) {
      throw new TypeError('undaunted: beforeRetry cannot leave the one origin of a Client or Pool');
    }
    return { origin: parsed.origin, path, query: undefined, servername: undefined };
  }

  status(response: Attempt): number {
    return response.status;
  }

  reply(outcome: Outcome<Attempt>): Reply<Attempt> | undefined {
    if (outcome.ok) return replyOf(outcome.value);
    // The responseError interceptor, composed below us, has turned the response into an error.
    const { code, statusCode, headers, body } = Object(outcome.error);
    if (code !== 'UND_ERR_RESPONSE') return undefined;
    return {
      status: statusCode,
      headers: headerReader(headerMap(headers)),
      direct: this.#starts <= 1,
      rejection: outcome.error,
      copy: () => wholeSource(() => (typeof body === 'string' ? body : JSON.stringify(body))),
      cancel: noop,
    };
  }

  /** Over HTTP/2, undici ends any other kind of body as if it were whole when it is broken off. */
  wantsNodeStream(): boolean {
    return true;
  }

  get #starts(): number {
    return this.signal.attempt?.starts ?? 0;
  }

  neverSent(error: unknown): boolean {
    // A connect error after a start is a later hop's. Only a refused stream starts and is unsent.
    const refusedStream = Object(error).code === 'ERR_HTTP2_STREAM_ERROR';
    return (
      this.#starts === 0 || (this.#starts === 1 && refusedStream && failedBeforeDelivery(error))
    );
  }

  isFinal(error: unknown): boolean {
    return /^UND_ERR_(CLOSED|DESTROYED)$/.test(Object(error).code);
  }
}

function replyOf(response: Attempt): Reply<Attempt> {
  const replace = (source: ByteSource): Attempt => {
    response.body = source;
    return response;
  };
  const body = new SharedBody(() => response.inbox, replace);
  return {
    status: response.status,
    headers: headerReader(headerMap(response.headers)),
    direct: response.starts <= 1,
    // The redirect interceptor lists every hop, the last included.
    url: Object(response.context).history?.at?.(-1)?.toString(),
    stream: response.socket ? undefined : { take: () => body.take(), replace },
    copy: () => (response.socket ? undefined : body.copy()),
    cancel: () => body.take().close(),
    handOver: () => body.handOver(),
  };
}

/** undici reads headers at once, so callers may reuse theirs, or pass an iterator. */
function snapshot(headers: unknown): unknown {
  if (Array.isArray(headers)) return [...headers];
  if (hasMethod<Iterable<unknown>>(headers, Symbol.iterator)) return toRecord(headerPairs(headers));
  return headers && typeof headers === 'object' ? { ...headers } : headers;
}

/** The one form of headers that every interceptor below can read. */
function toRecord(pairs: [string, unknown][]): Record<string, unknown> {
  const headers = new Map<string, unknown>();
  for (const [name, value] of pairs) {
    headers.set(name, headers.has(name) ? [headers.get(name), value].flat() : value);
  }
  return Object.fromEntries(headers);
}
