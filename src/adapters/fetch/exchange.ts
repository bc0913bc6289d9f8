import type { Outcome } from '../../core/outcome.js';
import { hasMethod, isObject } from '../../core/values.js';
import { isOneShot } from '../../http/body/source.js';
import type { Upload } from '../../http/body/upload.js';
import type { Changes, Exchange, Reply } from '../../http/exchange.js';
import { sendAttempt } from '../../http/nesting.js';
import { failedBeforeDelivery } from '../../http/network-errors.js';
import type { RetryOverride } from '../../http/types.js';
import { fetchReply } from './reply.js';
import { requestUpload } from './request-upload.js';

export type Input = string | URL | Request;
export type Init = RequestInit & { retry?: RetryOverride | undefined; duplex?: 'half' };
export type Fetch = (input: Input, init?: Init) => Promise<Response>;

/** What a request needs to go to another URL, beside its body. */
const REQUEST_FIELDS = [
  'method',
  'headers',
  'signal',
  'redirect',
  'credentials',
  'cache',
  'integrity',
  'keepalive',
] as const;

export class FetchExchange implements Exchange<Response> {
  readonly client = 'fetch';
  readonly signal: AbortSignal | undefined;
  readonly override: RetryOverride | undefined;
  readonly body: unknown;
  readonly #fetch: Fetch;
  readonly #input: Input;
  readonly #request: Request | undefined;
  readonly #init: Init | undefined;
  /** The latest attempt's signal, if it was not the caller's. */
  #ownSignal: AbortSignal | undefined;

  constructor(fetch: Fetch, input: Input, init: Init | undefined) {
    const request = hasMethod<Request>(input, 'clone') ? input : undefined;
    const signal = init?.signal === undefined ? request?.signal : init.signal;
    // fetch has its own error for a signal that is none.
    this.signal = hasMethod<AbortSignal>(signal, 'addEventListener') ? signal : undefined;
    this.override = init?.retry;
    this.body = init?.body;
    this.#fetch = fetch;
    this.#input = typeof input === 'object' && input instanceof URL ? new URL(input) : input;
    this.#request = request;
    this.#init = isObject(init) ? snapshot(init) : init;
  }

  describe(): { method: string; url: string; headers: unknown } {
    const request = this.#request;
    return {
      method: String(this.#init?.method ?? request?.method ?? 'GET'),
      url: request?.url ?? String(this.#input),
      headers: this.#init?.headers ?? request?.headers,
    };
  }

  send(changes: Changes | undefined): Promise<Response> {
    this.#ownSignal = changes?.signal;
    const input = changes?.url ?? this.#input;
    const init = changes ? this.#changedInit(changes) : this.#init;
    return Promise.resolve(sendAttempt(input, this.#fetch, input, init));
  }

  #changedInit({ url, headers, body, signal }: Changes): Init {
    const request = this.#request;
    const init: Init = {};
    if (request) {
      // Any init at all makes fetch forget these two.
      init.referrer = request.referrer;
      init.referrerPolicy = request.referrerPolicy;
      if (url) for (const name of REQUEST_FIELDS) init[name] = request[name] as never;
      if (url && request.mode !== 'navigate') init.mode = request.mode;
    }
    for (const [name, value] of Object.entries(this.#init ?? {})) {
      if (value !== undefined) init[name as keyof Init] = value as never;
    }
    if (headers) {
      const edited = new Headers(init.headers ?? request?.headers);
      for (const [name, value] of headers) {
        if (value === null) edited.delete(name);
        else edited.set(name, value);
      }
      init.headers = edited;
    }
    if (body !== undefined) init.body = body as BodyInit;
    if (isOneShot(body)) init.duplex = 'half';
    if (signal) init.signal = signal;
    return init;
  }

  status(response: Response): number {
    return response?.status;
  }

  reply(outcome: Outcome<Response>): Reply<Response> | undefined {
    if (!outcome.ok || !outcome.value) return undefined;
    return fetchReply(outcome.value, this.#ownSignal ?? this.signal);
  }

  /** While redirects are followed, a failed connection may be the second hop's. */
  neverSent(error: unknown): boolean {
    const redirect = this.#init?.redirect ?? this.#request?.redirect ?? 'follow';
    return redirect !== 'follow' && failedBeforeDelivery(error);
  }

  upload(limit: number): Upload | undefined {
    const request = this.#request;
    return request && (this.body ?? null) === null ? requestUpload(request, limit) : undefined;
  }
}

/** fetch reads its init at once, so callers are free to change theirs while a retry waits. */
function snapshot(init: Init): Init {
  const copy: Record<string, unknown> = { ...init };
  if (Object.getPrototypeOf(init) !== Object.prototype) {
    for (const name in init) copy[name] = init[name as keyof Init];
  }
  if ('retry' in copy) delete copy.retry;
  if (isObject(init.headers)) copy.headers = copyHeaders(init.headers);
  return copy;
}

function copyHeaders(headers: object): object {
  if (!(Symbol.iterator in headers)) return { ...headers };
  return headers instanceof Headers ? new Headers(headers) : [...(headers as Iterable<unknown>)];
}
