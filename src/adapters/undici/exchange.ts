import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { stringify } from 'node:querystring';
import { hasMethod, isObject } from '../../core/values.js';
import type { Changes, Description, Exchange } from '../../http/exchange.js';
import { headerName, headerPairs } from '../../http/headers.js';
import { originOf, parseUrl } from '../../http/url.js';
import { toRecord } from './legacy.js';
import type { Relay } from './relay.js';
import type { UndiciResponse } from './reply.js';
import { UndiciTransfer } from './transfer.js';
import type { Dispatch, DispatchOptions } from './types.js';

/** Marks the options of an attempt, so that a second interceptor below passes it through. */
export const ATTEMPT = Symbol.for('undaunted.attempt');

const ONE_ORIGIN = 'undaunted: a request cannot leave the one origin of a Client or Pool';

/** The dispatcher below. */
export interface Upstream {
  readonly dispatch: Dispatch;
  /** Its origin, if it is known to serve only one. */
  origin: string | null | undefined;
  /** Keeps its calls apart from other dispatchers' while their origin is unknown. */
  readonly id: string;
}

export class UndiciExchange implements Exchange<UndiciResponse> {
  readonly client = 'undici';
  readonly signal: Relay;
  readonly body: unknown;
  /** What the latest dispatch returned: whether the dispatcher has room for more. */
  hasRoom = true;
  readonly #upstream: Upstream;
  readonly #options: DispatchOptions;
  #sent = false;

  constructor(upstream: Upstream, options: DispatchOptions, relay: Relay) {
    this.signal = relay;
    this.body = options.body;
    this.#upstream = upstream;
    this.#options = copyOf(options);
  }

  get #origin(): string {
    return originOf(String(this.#options.origin ?? this.#upstream.origin));
  }

  get hasOneOrigin(): boolean {
    return !this.#options.origin || Boolean(this.#upstream.origin);
  }

  describe(): Description {
    const { path, query, method, headers } = this.#options;
    const origin = this.#origin;
    const search = query ? stringify(query) : '';
    const url = (String(path).startsWith('/') ? origin : '') + path + (search && `?${search}`);
    return { method: String(method), url, headers, server: origin ? undefined : this.#upstream.id };
  }

  /** With `passesSuccess`, a status under 400 goes straight to the caller, and nothing settles. */
  send(changes: Changes, passesSuccess = false): UndiciTransfer {
    const upstream = this.#upstream;
    const options = this.#changed(changes);
    const role = passesSuccess ? 'plain' : this.#sent ? 'retry' : 'first';
    const transfer = new UndiciTransfer(this.signal, role, options.body, changes.signal);
    this.#sent = true;

    // undici 7 does not tell an interceptor the origin of a Client or Pool, but its requests do.
    const isMoved = options.origin !== this.#options.origin;
    const learn =
      (!options.origin || isMoved) &&
      !upstream.origin &&
      ((message: unknown): void => {
        const { origin, path } = Object(message).request;
        if (!path.startsWith(options.path) || (isMoved && origin !== this.#origin)) return;
        upstream.origin = origin;
        // It would take headers that were meant for the new origin to the old one.
        if (isMoved) transfer.abort(new TypeError(ONE_ORIGIN));
      });
    if (learn) subscribe('undici:request:create', learn);
    try {
      this.hasRoom = upstream.dispatch(options, transfer);
    } catch (error) {
      transfer.onResponseError(undefined, error);
    }
    if (learn) unsubscribe('undici:request:create', learn);
    if (!options.origin) transfer.origin = upstream.origin ?? '';
    return transfer;
  }

  #changed({ url, headers, body }: Changes): DispatchOptions {
    // Each attempt has its own, since an interceptor below may change them in place.
    const options = copyOf(this.#options);
    if (url) Object.assign(options, this.#target(url));
    if (body !== undefined) {
      options.body = body;
      // undici 8's fetch adds a second reference to its one-shot body, for mocks that pass through.
      delete options.__mockAgentBodyForDispatch;
    }
    if (headers) {
      const kept = headerPairs(options.headers).filter(([name]) => !headers.has(headerName(name)));
      const added = [...headers].filter(([, value]) => value !== null);
      options.headers = toRecord([...kept, ...added]);
    }
    return options;
  }

  #target(url: string): Partial<DispatchOptions> {
    const parsed = parseUrl(url);
    const path = parsed ? parsed.pathname + parsed.search : url;
    if (!parsed || parsed.origin === this.#origin) return { path, query: undefined };
    if (this.hasOneOrigin) throw new TypeError(ONE_ORIGIN);
    return { origin: parsed.origin, path, query: undefined, servername: undefined };
  }
}

/** undici reads options at once, so callers may reuse theirs, or pass headers as an iterator. */
function copyOf(options: DispatchOptions): DispatchOptions {
  // Not a spread, to whose result Node 20 takes microseconds to add a key.
  const copy = Object.assign({}, options);
  copy[ATTEMPT] = true;
  if (isObject(options.headers)) copy.headers = copyHeaders(options.headers);
  return copy;
}

function copyHeaders(headers: object): unknown {
  if (Array.isArray(headers)) return [...headers];
  if (!hasMethod<Iterable<unknown>>(headers, Symbol.iterator)) return { ...headers };
  const pairs = [...headers];
  return /Map|Headers/.test(Object(headers)[Symbol.toStringTag]) && 'get' in headers
    ? Reflect.construct(headers.constructor, [pairs])
    : { [Symbol.iterator]: () => pairs.values() };
}
