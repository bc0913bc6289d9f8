// The base URLs of a failover: checks them, finds a request's, and moves a request to another.
import { checkOptions, type Rules, refuse } from '../../core/validate.js';
import { isObject } from '../../core/values.js';
import { HEADER_NAME, headerEdits, withUrl } from '../../http/messages/change-request.js';
import { type HeaderEdits, headerPairs } from '../../http/messages/headers.js';
import type { OutgoingRequest } from '../../http/messages/request.js';
import { parseUrl } from '../../http/messages/url.js';

/** One endpoint, checked and taken apart. */
export interface Base {
  readonly origin: string;
  /** With no trailing slash, so it is empty for a whole origin. */
  readonly path: string;
  readonly headers: HeaderEdits;
}

/** Where a request is addressed to. */
export interface Address {
  readonly base: Base;
  readonly url: URL;
}

const isUrl = (value: unknown): value is string | URL =>
  typeof value === 'string' || value instanceof URL;

// The values are checked apart, because the usual message would print them.
const RULES: Rules = { url: ['a URL', () => true], headers: ['an object', () => true] };

const HEADER_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

export function parseEndpoints(endpoints: unknown): Base[] {
  if (!Array.isArray(endpoints) || !endpoints.length) {
    throw new TypeError('undaunted: createFailover() takes a list of one or more base URLs');
  }
  return Array.from(endpoints, (endpoint, at) => parseEndpoint(endpoint, `endpoints[${at}]`));
}

function parseEndpoint(endpoint: unknown, name: string): Base {
  const given = isUrl(endpoint) ? { url: endpoint } : endpoint;
  if (!isObject(given)) refuse(name, given, ['a URL or { url, headers }', isObject]);
  checkOptions(given, RULES, undefined, name);
  const { url, headers = {} } = given;
  const invalid = (why: string): TypeError => new TypeError(`undaunted: ${name} ${why}`);

  const parsed = isUrl(url) ? parseUrl(url) : undefined;
  if (!parsed || !/^https?:$/.test(parsed.protocol)) {
    throw invalid('needs a URL that starts with http:// or https://');
  }
  if (parsed.username || parsed.password) {
    throw invalid('has a user or password in its URL; give an Authorization header in headers');
  }
  if (parsed.search || parsed.hash) {
    throw invalid('has a query or fragment in its URL; a base URL ends with its path');
  }
  if (!isObject(headers)) throw invalid('takes an object as its headers');
  const pairs = headerPairs(headers);
  for (const [header, value] of pairs) {
    if (!HEADER_NAME.test(header)) throw invalid('has a header whose name is not valid');
    if (value !== null && !(typeof value === 'string' && HEADER_VALUE.test(value.trim()))) {
      throw invalid(`takes one line of text, or null, as its header ${header}`);
    }
  }
  const path = parsed.pathname.replace(/\/+$/, '');
  return { origin: parsed.origin, path, headers: headerEdits(pairs) };
}

/** The base that a URL lies under, by whole path segments. Of nested ones, the longest. */
export function addressOf(bases: readonly Base[], href: string): Address | undefined {
  const url = parseUrl(href);
  if (!url) return undefined;
  const path = `${url.pathname}/`;
  let found: Base | undefined;
  for (const base of bases) {
    const holds = base.origin === url.origin && path.startsWith(`${base.path}/`);
    if (holds && base.path.length > (found?.path.length ?? -1)) found = base;
  }
  return found && { base: found, url };
}

/** The same place under another base. */
export function urlAt(to: Base, { base, url }: Address): URL {
  const rest = url.pathname.slice(base.path.length) + url.search + url.hash;
  const target = new URL(to.origin + to.path + rest);
  target.username = url.username;
  target.password = url.password;
  return target;
}

/**
 * A new request for one endpoint. It is always made from the call's own request, so that no
 * endpoint's headers can reach another.
 */
export function requestAt(
  to: Base,
  request: OutgoingRequest,
  address: Address,
  shareCredentials: boolean,
): OutgoingRequest {
  if (to === address.base) return request.with(to.headers);
  return withUrl(request, urlAt(to, address).href, shareCredentials).with(to.headers);
}
