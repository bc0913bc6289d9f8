import { check, text } from '../../core/validate.js';
import { hasMethod } from '../../core/values.js';
import type { Description } from '../exchange.js';
import type { HttpPolicy, RequestView } from '../types.js';
import { type HeaderEdits, headerReader } from './headers.js';
import { originOf } from './url.js';

/** What the caller asked for, with the method in upper case and the headers by lower-case name. */
export interface Original extends Description {
  headers: Map<string, string>;
  body?: unknown;
  /** The `key` option of its call. */
  key?: HttpPolicy['key'];
}

const NO_EDITS: HeaderEdits = new Map();

/** A request as an attempt sends it: the caller's, plus changes. Each change makes a new one. */
export class OutgoingRequest {
  readonly original: Original;
  /** How the headers differ from the caller's. */
  readonly edits: HeaderEdits;
  /** The URL, if it is not the caller's. */
  readonly movedTo: string | undefined;
  #key: string | undefined;

  constructor(original: Original, edits = NO_EDITS, url?: string) {
    this.original = original;
    this.edits = edits;
    this.movedTo = url === original.url ? undefined : url;
  }

  get method(): string {
    return this.original.method;
  }

  get url(): string {
    return this.movedTo ?? this.original.url;
  }

  get origin(): string {
    return originOf(this.url);
  }

  /** The key under which guards keep their state. The user is asked for it once, and only if needed. */
  get key(): string {
    if (this.#key !== undefined) return this.#key;
    const { key, server, url } = this.original;
    const { origin } = this;
    const own = server && origin === originOf(url) ? origin + server : origin;
    const result = key ? key(this.viewWithBody()) : own;
    check('the result of key', result, text);
    this.#key = result;
    return result;
  }

  header(name: string): string | undefined {
    return (this.edits.has(name) ? this.edits : this.original.headers).get(name) ?? undefined;
  }

  /** A blank key protects nothing. */
  get idempotencyKey(): string | undefined {
    const key = this.header('idempotency-key');
    return key && /[^\s,"]/.test(key) ? key : undefined;
  }

  view<Extra extends object>(extra: Extra): RequestView & Extra {
    const headers = headerReader((name) => this.header(name));
    return Object.freeze({ method: this.method, url: this.url, headers, ...extra });
  }

  /** What `key` and `perRequest` get. Other callbacks are often logged, so they have no `body`. */
  viewWithBody(): RequestView {
    const { body } = this.original;
    return this.view(typeof body === 'string' ? { body } : {});
  }

  /** The request with more changes to its headers. */
  with(edits: Iterable<readonly [string, string | null]> | undefined): OutgoingRequest {
    if (!edits) return this;
    return new OutgoingRequest(this.original, new Map([...this.edits, ...edits]), this.movedTo);
  }
}

/** A request's body as text, if it is in memory. */
export async function requestText(content: unknown): Promise<string | undefined> {
  const body = await content;
  if (typeof body === 'string' || body instanceof URLSearchParams) return String(body);
  if (typeof body !== 'object' || !body) return undefined;
  if ('byteLength' in body) return new TextDecoder().decode(body as ArrayBuffer);
  return hasMethod<Blob>(body, 'text') && 'size' in body ? body.text() : undefined;
}
