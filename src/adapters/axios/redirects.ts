import { isObject } from '../../core/values.js';
import { sendAttempt } from '../../http/nesting.js';
import type { Config } from './types.js';

type Fetch = typeof fetch;

const globalFetch: Fetch = (input, init) => fetch(input, init);
/** One observer per fetch, because axios builds and keeps an adapter for each that it sees. */
const observers = new WeakMap<Fetch, Fetch>();
const answeredDirectly = new WeakSet<object>();

/** A fetch for axios's `env` that notes what axios drops: whether a redirect was followed. */
export function observedFetch(fetch: Fetch = globalFetch): Fetch {
  if (typeof fetch !== 'function') return fetch;
  let observer = observers.get(fetch);
  if (!observer) {
    observer = async (input, init) => {
      const response = await sendAttempt(input, fetch, input, init);
      if (isObject(input) && !response.redirected) answeredDirectly.add(input);
      return response;
    };
    observers.set(fetch, observer);
  }
  return observer;
}

/** Whether it is certain that a request, as axios reports it, followed no redirect. */
export function isDirect(request: unknown, config: Config): boolean {
  if (!isObject(request)) return config.maxRedirects === 0;
  // XHR follows redirects whatever the config says, and one back to the same URL leaves no trace.
  if ('readyState' in request) return false;
  if ('redirect' in request) return request.redirect !== 'follow' || answeredDirectly.has(request);
  const { _redirectCount: redirects } = Object(request._redirectable ?? request);
  if (redirects !== undefined) return redirects === 0;
  // axios follows no redirects over HTTP/2.
  return config.maxRedirects === 0 || ('session' in request && 'sentHeaders' in request);
}
