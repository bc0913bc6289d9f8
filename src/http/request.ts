import { check, checkOptions, type Rules } from '../core/validate.js';
import { isObject } from '../core/values.js';
import type { Exchange } from './exchange.js';
import { headerMap, headerName, headerPairs, headerReader } from './headers.js';
import type { HttpPolicy, RequestChanges, RequestView } from './types.js';
import { originOf, parseUrl } from './url.js';

/** Errs towards dropping too much: a hook can set a header again, but cannot take one back. */
const CREDENTIAL = /authorization|cookie|token|secret|password|(api|access|subscription)[-_]?key/;

const CHANGE_RULES: Rules = {
  headers: ['an object', isObject],
  url: ['a string or a URL', (value) => typeof value === 'string' || value instanceof URL],
};

/** The request as it will next be sent: the caller's, plus what we and `beforeRetry` changed. */
export class OutgoingRequest {
  readonly method: string;
  readonly edits = new Map<string, string | null>();
  /** Set once `beforeRetry` has changed the URL. */
  movedTo: string | undefined;
  readonly #url: string;
  readonly #headers: Map<string, string>;

  constructor(exchange: Exchange<unknown>) {
    const { method, url, headers } = exchange.describe();
    this.method = method.trim().toUpperCase();
    this.#url = url;
    this.#headers = headerMap(headers);
  }

  get url(): string {
    return this.movedTo ?? this.#url;
  }

  get origin(): string {
    return originOf(this.url);
  }

  header(name: string): string | undefined {
    return (this.edits.has(name) ? this.edits : this.#headers).get(name) ?? undefined;
  }

  /** A blank key protects nothing. */
  get idempotencyKey(): string | undefined {
    const key = this.header('idempotency-key');
    return key && /[^\s,"]/.test(key) ? key : undefined;
  }

  /** A snapshot, so that a context which a hook keeps does not change under it. */
  view(): RequestView {
    const headers = headerReader(new Map([...this.#headers, ...this.edits]));
    return Object.freeze({ method: this.method, url: this.url, headers });
  }

  /** Which budget and cool-down the request belongs to. */
  key({ key }: HttpPolicy): string {
    if (!key) return this.origin;
    const result = key(this.view());
    check('the result of key', result, ['a string', (value) => typeof value === 'string']);
    return result;
  }

  /** Applies what `beforeRetry` returned. */
  change(changes: unknown): void {
    // An arrow function that only has an effect often returns some primitive by accident.
    if (!isObject(changes)) return;
    checkOptions(changes, CHANGE_RULES, {}, 'the result of beforeRetry');
    const { url, headers } = changes as RequestChanges;
    if (url !== undefined) this.#move(url);
    const pairs = headerPairs(headers);
    for (const [name, value] of pairs) if (value === null) this.edits.set(headerName(name), null);
    for (const [name, value] of headerMap(pairs)) this.edits.set(name, value);
  }

  #move(url: string | URL): void {
    // A bare path is all that a client bound to one origin can use.
    const target = parseUrl(url, this.url)?.href ?? String(url);
    check('the url from beforeRetry', target, [
      'a valid URL',
      () => parseUrl(target) !== undefined || target.startsWith('/'),
    ]);
    const from = this.origin;
    this.movedTo = target;
    if (this.origin === from) return;

    const home = this.origin === originOf(this.#url);
    // Named even if absent, because a client may derive them from other settings.
    for (const name of ['authorization', 'host', ...this.#headers.keys(), ...this.edits.keys()]) {
      if (name !== 'host' && !CREDENTIAL.test(name)) continue;
      if (home) this.edits.delete(name);
      else this.edits.set(name, null);
    }
  }
}
