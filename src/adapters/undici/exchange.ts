import { stringify } from 'node:querystring';
import { isObject } from '../../core/values.js';
import type { Changes, Description, Exchange } from '../../http/exchange.js';
import { isSlowToSend, sendResettable } from '../../http/host/h2-reset.js';
import { originOf, parseUrl } from '../../http/messages/url.js';
import { copyHeaders, editedPairs } from '../headers.js';
import { listen } from './channels.js';
import { toRecord } from './legacy.js';
import type { Relay } from './relay.js';
import type { UndiciResponse } from './reply.js';
import { UndiciTransfer } from './transfer.js';
import type { DispatchOptions } from './types.js';
import { ATTEMPT, type Upstream } from './upstream.js';

const ONE_ORIGIN = 'undaunted: a request cannot leave the one origin of a Client or Pool';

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
    const options = this.#changed(changes);
    const role = passesSuccess ? 'plain' : this.#sent ? 'retry' : 'first';
    const transfer = new UndiciTransfer(this.signal, role, options.body, changes.signal);
    this.#sent = true;

    if (isSlowToSend(options.body)) {
      const request = {
        method: String(options.method),
        url: changes.url ?? this.describe().url,
        body: options.body,
      };
      [, transfer.reset] = sendResettable(request, () => this.#dispatch(options, transfer));
    } else this.#dispatch(options, transfer);
    return transfer;
  }

  #dispatch(options: DispatchOptions, transfer: UndiciTransfer): Promise<UndiciResponse> {
    const upstream = this.#upstream;
    // Under undici 7, only the request shows that the dispatcher is a Client or Pool, and its origin.
    const isMoved = options.origin !== this.#options.origin;
    const mayLearn = (!options.origin || isMoved) && !upstream.origin;
    const stop =
      mayLearn &&
      listen('undici:request:create', ({ request: { origin, path } }) => {
        if (!path.startsWith(options.path) || (isMoved && origin !== this.#origin)) return;
        upstream.origin = origin;
        // It would take headers that were meant for the new origin to the old one.
        if (isMoved) transfer.abort(new TypeError(ONE_ORIGIN));
      });
    try {
      this.hasRoom = upstream.dispatch(options, transfer);
    } catch (error) {
      transfer.onResponseError(undefined, error);
    }
    if (stop) stop();
    if (!options.origin) transfer.origin = upstream.origin ?? '';
    return transfer.result;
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
    if (headers) options.headers = toRecord(editedPairs(options.headers, headers));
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

/** undici reads options at once, so callers may reuse theirs. */
function copyOf(options: DispatchOptions): DispatchOptions {
  // Not a spread, to whose result Node 20 takes microseconds to add a key.
  const copy = Object.assign({}, options);
  copy[ATTEMPT] = true;
  if (!isObject(options.headers)) return copy;
  const headers = copyHeaders(options.headers);
  // undici takes an array for a flat list, so an iterator's pairs must not become one.
  const isPairs = Array.isArray(headers) && !Array.isArray(options.headers);
  copy.headers = isPairs ? { [Symbol.iterator]: () => headers.values() } : headers;
  return copy;
}
