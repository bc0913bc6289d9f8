import { race } from '../../core/time.js';
import { hasMethod, isObject } from '../../core/values.js';
import type {
  Changes,
  Description,
  Exchange,
  Reply,
  Transfer,
  Upload,
} from '../../http/exchange.js';
import { isOneShot } from '../../http/messages/bytes.js';
import type { HeaderEdits } from '../../http/messages/headers.js';
import { failedBeforeDelivery } from '../../http/rules/network-errors.js';
import { copyHeaders, editedPairs, isHeaders } from '../headers.js';
import { forNext, isNext } from './next.js';
import type { Fetch, Init, Input, KeyedRequest } from './types.js';

/** What the full wrapper and the lite one do differently. */
export interface FetchParts {
  reply(response: Response, signal: AbortSignal | undefined): Reply<Response>;
  /** Replays the body that is locked inside a `Request`. */
  upload(request: Request, limit: number): Upload | undefined;
  /** Stops an upload that has outlived this response. See `Transfer`. */
  stopUpload?(response: Response): boolean | undefined;
}

/** What a `Request` holds beside its URL and body. Any init at all makes fetch forget the first three. */
const REQUEST_FIELDS = [
  'referrer',
  'referrerPolicy',
  // The cache options of Next.js, which clients such as openapi-fetch copy onto their `Request`.
  'next',
  'method',
  'headers',
  'signal',
  'redirect',
  'credentials',
  'cache',
  'integrity',
  'keepalive',
  'mode',
  // node-fetch's own.
  'agent',
  'compress',
  'follow',
  'size',
  'timeout',
];

export const asRequest = (input: Input): KeyedRequest | undefined =>
  hasMethod<KeyedRequest>(input, 'clone') ? input : undefined;

/** fetch has its own error for a signal that is none. */
export function signalOf(input: Input, init: Init | undefined): AbortSignal | undefined {
  const signal = init?.signal === undefined ? asRequest(input)?.signal : init.signal;
  return hasMethod<AbortSignal>(signal, 'addEventListener') ? signal : undefined;
}

export class FetchExchange implements Exchange<Response> {
  readonly client = 'fetch';
  readonly signal: AbortSignal | undefined;
  readonly body: unknown;
  readonly #fetch: Fetch;
  readonly #parts: FetchParts;
  readonly #input: Input;
  readonly #request: KeyedRequest | undefined;
  readonly #init: Init | undefined;
  #sent = false;

  /** `input` and `init` must be safe from later changes by the caller. */
  constructor(fetch: Fetch, parts: FetchParts, input: Input, init: Init | undefined) {
    this.signal = signalOf(input, init);
    this.body = init?.body;
    this.#fetch = fetch;
    this.#parts = parts;
    this.#input = input;
    this.#request = asRequest(input);
    this.#init = init;
  }

  describe(): Description {
    const request = this.#request;
    return {
      method: String(this.#init?.method ?? request?.method ?? 'GET'),
      url: request?.url ?? String(this.#input),
      headers: this.#init?.headers ?? request?.headers,
    };
  }

  send(changes: Changes): Transfer<Response> {
    const request = this.#request;
    const isRead = /^(GET|HEAD)$/i.test(this.describe().method);
    // A `Request` cannot change its URL, so a body that no upload has taken out must come out now.
    if (request && !isRead && changes.url && changes.body === undefined && this.body == null) {
      const resend = (body: ArrayBuffer): Promise<Response> =>
        this.send({ ...changes, body: body.byteLength ? body : null }).result;
      const read = race(request.clone().arrayBuffer(), this.signal);
      return this.transfer(read.then(resend), changes.signal);
    }
    const isMemoized = isNext() && isRead;
    // A polyfill's `Request`, which has no `body` stream, cannot be sent twice even with a new body.
    const isSpent = request?.bodyUsed && !request.body && changes.body !== undefined;
    const url = changes.url ?? (isSpent || (isMemoized && this.#sent) ? request?.url : undefined);
    let args: [Input, Init | undefined] = [
      url ?? this.#input,
      this.#changedInit({ ...changes, url }),
    ];
    if (isMemoized) args = forNext(...args, this.#sent, this.signal);
    return this.transfer(Promise.resolve(this.#fetch(...args)), changes.signal);
  }

  /** Describes an attempt that has been sent. */
  transfer(result: Promise<Response>, signal = this.signal): Transfer<Response> {
    this.#sent = true;
    const redirect = this.#init?.redirect ?? this.#request?.redirect ?? 'follow';
    let response: Response | undefined;
    return {
      result,
      reply: (outcome) => {
        response = outcome.ok ? outcome.value : undefined;
        return response ? this.#parts.reply(response, signal) : undefined;
      },
      stopUpload: () => response && this.#parts.stopUpload?.(response),
      // While redirects are followed, a failed connection may be the second hop's.
      neverSent: (error) => redirect !== 'follow' && failedBeforeDelivery(error),
    };
  }

  upload(limit: number): Upload | undefined {
    const request = this.#request;
    return request && (this.body ?? null) === null ? this.#parts.upload(request, limit) : undefined;
  }

  /** Always a copy, since a fetch may change the init that it is given, as Next.js does. */
  #changedInit({ url, headers, body, signal }: Changes): Init | undefined {
    const request = this.#request;
    const given = this.#init;
    if (!(url || headers || signal) && body === undefined)
      return isObject(given) ? { ...given } : given;

    const init: Record<string, unknown> = {};
    for (const name of REQUEST_FIELDS.slice(0, url ? undefined : 3)) {
      const value = request?.[name];
      // Only a browser can make a request with that mode.
      if (value !== undefined && value !== 'navigate') init[name] = value;
    }
    for (const [name, value] of Object.entries({ ...given, ...(signal && { signal }) })) {
      if (value !== undefined) init[name] = value;
    }
    if (headers) init.headers = edited(init.headers ?? request?.headers, headers);
    if (body !== undefined) init.body = body;
    if (isOneShot(body)) init.duplex = 'half';
    return init;
  }
}

/** Headers of the same kind with the edits made. The other names keep their letter case. */
function edited(headers: unknown, edits: HeaderEdits): object {
  const copy = isObject(headers) && copyHeaders(headers);
  if (!isHeaders(copy)) {
    const pairs = editedPairs(copy, edits);
    return Array.isArray(copy) ? pairs : Object.fromEntries(pairs);
  }
  for (const [name, value] of edits) {
    if (value === null) copy.delete(name);
    else copy.set(name, value);
  }
  return copy;
}
