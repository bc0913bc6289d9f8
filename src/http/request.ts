import { check, checkOptions, type Rules } from '../core/validate.js';
import { isObject } from '../core/values.js';
import type { Description } from './exchange.js';
import { type HeaderEdits, headerMap, headerName, headerPairs, headerReader } from './headers.js';
import type { HttpPolicy, RequestChanges, RequestView } from './types.js';
import { originOf, parseUrl } from './url.js';

/** These err towards dropping too much: a hook can set a header again, but cannot take one back. */
const CREDENTIAL_NAME =
  /auth|cookie|token|secret|passw|credential|session|signature|jwt|[cx]srf|^(?!idempotency|sec-).*key/;
const CREDENTIAL_VALUE = /^(basic|bearer) /i;

const CHANGE_RULES: Rules = {
  headers: ['an object', isObject],
  url: ['a string or a URL', (value) => typeof value === 'string' || value instanceof URL],
};

/** What the caller asked for. */
interface Original extends Description {
  headers: Map<string, string>;
}

/** A request as an attempt sends it: the caller's, plus changes. Each change makes a new one. */
export class OutgoingRequest {
  readonly method: string;
  readonly url: string;
  /** How the headers differ from the caller's. */
  readonly edits: HeaderEdits;
  readonly #original: Original;
  #key: string | undefined;

  static from(description: Description): OutgoingRequest {
    const original = { ...description, headers: headerMap(description.headers) };
    return new OutgoingRequest(original, original.url, new Map());
  }

  private constructor(original: Original, url: string, edits: HeaderEdits) {
    this.method = original.method.trim().toUpperCase();
    this.url = url;
    this.edits = edits;
    this.#original = original;
  }

  get moved(): boolean {
    return this.url !== this.#original.url;
  }

  get origin(): string {
    return originOf(this.url);
  }

  header(name: string): string | undefined {
    return (this.edits.has(name) ? this.edits : this.#original.headers).get(name) ?? undefined;
  }

  /** A blank key protects nothing. */
  get idempotencyKey(): string | undefined {
    const key = this.header('idempotency-key');
    return key && /[^\s,"]/.test(key) ? key : undefined;
  }

  view(extra?: object): RequestView {
    const headers = headerReader(new Map([...this.#original.headers, ...this.edits]));
    return Object.freeze({ method: this.method, url: this.url, headers, ...extra });
  }

  /** The key under which guards keep their state for this request. */
  key({ key }: HttpPolicy): string {
    if (this.#key === undefined) {
      const result = key ? key(this.view()) : this.origin + (this.#original.server ?? '');
      check('the result of key', result, ['a string', (value) => typeof value === 'string']);
      this.#key = result;
    }
    return this.#key;
  }

  withHeaders(edits: Iterable<readonly [string, string | null]>): OutgoingRequest {
    return new OutgoingRequest(this.#original, this.url, new Map([...this.edits, ...edits]));
  }

  /** The request at another URL. Another origin gets no credentials, unless they are `shared`. */
  withUrl(url: string, shared = false): OutgoingRequest {
    const original = this.#original;
    const edits = new Map(this.edits);
    const [from, to] = [parseUrl(this.url), parseUrl(url)];
    if (!to || to.origin === from?.origin) return new OutgoingRequest(original, url, edits);

    const isHome = to.origin === originOf(original.url);
    const marked = [original.sensitiveHeaders].flat().map(headerName);
    // Two are named even if absent, because a client may derive them from other settings.
    for (const name of ['authorization', 'host', ...original.headers.keys(), ...edits.keys()]) {
      const isCredential =
        CREDENTIAL_NAME.test(name) ||
        marked.includes(name) ||
        CREDENTIAL_VALUE.test(edits.get(name) ?? original.headers.get(name) ?? '');
      if (name !== 'host' && (shared || !isCredential)) continue;
      if (isHome) edits.delete(name);
      else edits.set(name, null);
    }
    // A hook that changes only a URL's host carries its user and password along unawares.
    if (!shared && !isHome && to.username + to.password === `${from?.username}${from?.password}`) {
      to.username = to.password = '';
    }
    return new OutgoingRequest(original, to.href, edits);
  }

  /** The request with what `beforeRetry` returned. */
  withChanges(changes: unknown): OutgoingRequest {
    // An arrow function that only has an effect often returns some primitive by accident.
    if (!isObject(changes)) return this;
    checkOptions(changes, CHANGE_RULES, undefined, 'the result of beforeRetry');
    const { url, headers } = changes as RequestChanges;
    const target = url === undefined ? this.url : (parseUrl(url, this.url)?.href ?? String(url));
    // A bare path is all that a client bound to one origin can use.
    const isValid = (): boolean => target === this.url || !!parseUrl(target) || target[0] === '/';
    check('the url from beforeRetry', target, ['a valid URL', isValid]);
    return this.withUrl(target).withHeaders(headerEdits(headers));
  }
}

/** Headers in any form as edits: `null` removes one. */
export function headerEdits(headers: unknown): HeaderEdits {
  const pairs = headerPairs(headers);
  const removed = pairs.flatMap(([name, value]) => (value === null ? [headerName(name)] : []));
  return new Map([...removed.map((name) => [name, null] as const), ...headerMap(pairs)]);
}
