// Changes a request on behalf of a hook or a failover, without leaking its credentials.
import { check, checkOptions, type Rules, refuse, renamed, text } from '../../core/validate.js';
import { hasMethod, isFunction, isObject } from '../../core/values.js';
import { isCredential } from './credentials.js';
import { type HeaderEdits, headerMap, headerName, headerPairs } from './headers.js';
import { OutgoingRequest } from './request.js';
import { originOf, parseUrl } from './url.js';

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** Whether it is not yet a value, as when an `await` or a call was left out. */
const isPending = (value: unknown): boolean =>
  isFunction(value) || hasMethod<PromiseLike<unknown>>(value, 'then');

const CHANGE_RULES: Rules = {
  headers: ['an object', (value) => isObject(value) && !isPending(value)],
  url: ['a string or a URL', (value) => typeof value === 'string' || value instanceof URL],
};

/** The first key of a `Headers` that was returned by itself. */
const ADVICE = renamed({ append: '{ headers }, with the Headers inside' });

/** The request at another URL. Another origin gets no credentials, unless they are `shared`. */
export function withUrl(request: OutgoingRequest, url: string, shared = false): OutgoingRequest {
  const { original } = request;
  const edits = new Map(request.edits);
  const [from, to] = [parseUrl(request.url), parseUrl(url)];
  if (!to || to.origin === from?.origin) return new OutgoingRequest(original, edits, url);

  const isHome = to.origin === originOf(original.url);
  // Two are named even if absent, because a client may derive them from other settings.
  for (const name of ['authorization', 'host', ...original.headers.keys(), ...edits.keys()]) {
    const value = edits.get(name) ?? original.headers.get(name);
    if (name !== 'host' && (shared || !isCredential(request, name, value))) continue;
    if (isHome) edits.delete(name);
    else edits.set(name, null);
  }
  // A hook that changes only a URL's host carries its user and password along unawares.
  if (!shared && to.username + to.password === `${from?.username}${from?.password}`) {
    const own = isHome ? parseUrl(original.url) : undefined;
    to.username = own?.username ?? '';
    to.password = own?.password ?? '';
  }
  return new OutgoingRequest(original, edits, to.href);
}

/** What a hook returned, checked. */
export interface Changes {
  readonly url?: string | undefined;
  readonly headers: HeaderEdits;
}

type Hook = 'beforeRetry' | 'beforeSend';

export function readChanges(result: unknown, hook: Hook): Changes {
  // An arrow function that only has an effect often returns some primitive by accident.
  if (!isObject(result)) return { headers: new Map() };
  checkOptions(result, CHANGE_RULES, ADVICE, `the result of ${hook}`);
  const pairs = headerPairs(result.headers);
  for (const [, value] of pairs) {
    if (isPending(value)) refuse(`a header from ${hook}`, value, text);
  }
  const headers = headerEdits(pairs);
  // The client's own error would print the value.
  for (const [name, value] of headers) {
    if (!HEADER_NAME.test(name)) {
      throw new TypeError(`undaunted: ${hook} gave a header whose name is not valid`);
    }
    if (value && /[\0\r\n]/.test(value)) {
      throw new TypeError(`undaunted: ${hook} must give one line of text as the header ${name}`);
    }
  }
  return { url: result.url?.toString(), headers };
}

/**
 * The changes without the headers that only repeat what an endpoint or `beforeSend` did to the
 * request that the hook was `shown`. Those were for one attempt, and may be another origin's secrets.
 */
export function withoutEchoes(
  changes: Changes,
  shown: OutgoingRequest,
  request: OutgoingRequest,
): Changes {
  const isOwn = ([name, value]: [string, string | null]): boolean =>
    shown.header(name) === request.header(name) || shown.header(name) !== (value ?? undefined);
  return { ...changes, headers: new Map([...changes.headers].filter(isOwn)) };
}

export function withChanges(
  request: OutgoingRequest,
  { url, headers }: Changes,
  hook: Hook,
): OutgoingRequest {
  const target = url === undefined ? request.url : (parseUrl(url, request.url)?.href ?? url);
  // A bare path is all that a client bound to one origin can use.
  const isValid = (): boolean => target === request.url || !!parseUrl(target) || target[0] === '/';
  check(`the url from ${hook}`, target, ['a valid URL', isValid]);
  return withUrl(request, target).with(headers);
}

/** Headers in any form as edits: `null` removes one. */
export function headerEdits(headers: unknown): HeaderEdits {
  const pairs = headerPairs(headers);
  const removed = pairs.flatMap(([name, value]) => (value === null ? [headerName(name)] : []));
  return new Map([...removed.map((name) => [name, null] as const), ...headerMap(pairs)]);
}
