import type { Description } from './exchange.js';
import { type HeaderEdits, headerReader } from './headers.js';
import type { RequestView } from './types.js';
import { originOf } from './url.js';

/** What the caller asked for, with the method in upper case and the headers by lower-case name. */
export interface Original extends Description {
  headers: Map<string, string>;
  body?: unknown;
}

/** A request as an attempt sends it: the caller's, plus changes. Each change makes a new one. */
export class OutgoingRequest {
  readonly original: Original;
  /** How the headers differ from the caller's. */
  readonly edits: HeaderEdits;
  /** The URL, if it is not the caller's. */
  readonly movedTo: string | undefined;

  constructor(original: Original, edits: HeaderEdits = new Map(), url?: string) {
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

  header(name: string): string | undefined {
    return (this.edits.has(name) ? this.edits : this.original.headers).get(name) ?? undefined;
  }

  /** A blank key protects nothing. */
  get idempotencyKey(): string | undefined {
    const key = this.header('idempotency-key');
    return key && /[^\s,"]/.test(key) ? key : undefined;
  }

  view(extra?: object): RequestView {
    const headers = headerReader((name) => this.header(name));
    return Object.freeze({ method: this.method, url: this.url, headers, ...extra });
  }

  /** What `key` and `perRequest` get. Other callbacks are often logged, so they have no `body`. */
  viewWithBody(): RequestView {
    const { body } = this.original;
    return this.view(typeof body === 'string' ? { body } : undefined);
  }

  /** The request with more changes to its headers. */
  with(edits: Iterable<readonly [string, string | null]> = []): OutgoingRequest {
    return new OutgoingRequest(this.original, new Map([...this.edits, ...edits]), this.movedTo);
  }
}
