// `beforeRetry` is shown the URL of the endpoint that failed, and often returns it with a change.
// That must not make the endpoint the request's home, which is who gets its credentials.
import { type Changes, withChanges } from '../../http/messages/change-request.js';
import { isCredential } from '../../http/messages/credentials.js';
import type { OutgoingRequest } from '../../http/messages/request.js';
import { originOf, parseUrl } from '../../http/messages/url.js';
import { type Address, addressOf, type Base, urlAt } from './endpoints.js';
import type { Route } from './route.js';

/** The call's request with the changes of `beforeRetry`. */
export function revise(
  request: OutgoingRequest,
  changes: Changes,
  { detours, last }: Route,
  bases: readonly Base[],
  shareCredentials: boolean,
): OutgoingRequest {
  const home = addressOf(bases, request.url);
  const readFrom = ({ url }: OutgoingRequest): Address | undefined =>
    changes.url === undefined
      ? undefined
      : addressOf(bases, parseUrl(changes.url, url)?.href ?? '');
  const echo = readFrom(last?.request ?? request);
  // A relative URL may be written for either base. The one that explains more of its path wins.
  const isForHome =
    home &&
    readFrom(request)?.base === home.base &&
    home.base.path.length >= (echo?.base.path.length ?? 0);
  if (home && echo && detours.has(echo.base) && !isForHome) {
    const url = urlAt(home.base, echo);
    // The endpoint was not shown the user and password, so the hook could not return them.
    if (!url.username && !url.password) {
      url.username = home.url.username;
      url.password = home.url.password;
    }
    return withChanges(request, { ...changes, url: url.href }, 'beforeRetry');
  }

  const revised = withChanges(request, changes, 'beforeRetry');
  const isAtDetour =
    revised.origin !== originOf(request.original.url) &&
    [...detours].some(({ origin }) => origin === revised.origin);
  // A URL beside an endpoint's base is followed, but its origin came from us and is owed nothing.
  if (shareCredentials || !isAtDetour) return revised;
  const headers = new Map(
    [...changes.headers].filter(([name, value]) => !value || !isCredential(request, name, value)),
  );
  const url = new URL(revised.url);
  url.username = url.password = '';
  return withChanges(request, { url: url.href, headers }, 'beforeRetry');
}
