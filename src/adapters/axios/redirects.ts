import { isHttp2Stream } from './http2.js';
import { observationOf } from './observer.js';
import type { Config, SentRequest } from './types.js';

/** Whether it is certain that a request, as axios reports it, followed no redirect. */
export function isDirect(request: SentRequest | undefined, config: Config): boolean {
  if (!request || typeof request !== 'object') return config.maxRedirects === 0;
  // XHR follows redirects whatever the config says, and one back to the same URL leaves no trace.
  if ('readyState' in request) return false;
  if ('redirect' in request)
    return request.redirect !== 'follow' || observationOf(request)?.redirected === false;
  const redirects = (request._redirectable ?? request)._redirectCount;
  if (redirects !== undefined) return redirects === 0;
  // axios-mock-adapter, which has no network, reports nothing but the URL that it was given.
  if (Object.keys(request).join() === 'responseURL' && request.responseURL === config.url)
    return true;
  // axios follows no redirects over HTTP/2.
  return config.maxRedirects === 0 || isHttp2Stream(request);
}
