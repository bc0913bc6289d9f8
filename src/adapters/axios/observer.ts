import { withBody } from '../../bodies/response-like.js';
import { isObject } from '../../core/values.js';
import { followAsync } from '../../http/host/async-nesting.js';
import { type Reset, resettingFetch, uploadResets } from '../../http/host/h2-reset.js';
import { sendAttempt } from '../../http/host/nesting.js';
import { type ByteSource, isWebStream, webSource } from '../../http/messages/bytes.js';

type Fetch = typeof fetch;

/** What axios's fetch adapter knows of a response and does not pass on. */
interface Observation extends Pick<Response, 'status' | 'headers' | 'url' | 'redirected' | 'type'> {
  /** axios's wrapper around a body cannot be cancelled while it waits for a chunk. This can. */
  body?: ByteSource;
  reset?: Reset | undefined;
}

const globalFetch: Fetch = (input, init) => fetch(input, init);
/** One observer per fetch, because axios builds and keeps an adapter for each that it sees. */
const observers = new WeakMap<Fetch, Fetch>();
const observations = new WeakMap<object, Observation>();

/**
 * By the `request` of an axios response. There is none before axios 1.12, so there we see no redirect,
 * final URL or hint of a cut response, and cannot cancel a stalled body.
 */
export const observationOf = (request: object | undefined): Observation | undefined =>
  request && observations.get(request);

/** A fetch for axios's `env` that takes notes. */
export function observedFetch(fetch: Fetch = globalFetch): Fetch {
  if (typeof fetch !== 'function') return fetch;
  let observer = observers.get(fetch);
  if (!observer) {
    const followed = resettingFetch(followAsync(fetch, 0));
    observer = async (input, init) =>
      observe(input, await sendAttempt(input, followed, input, init));
    observers.set(fetch, observer);
  }
  return observer;
}

function observe(request: unknown, response: Response): Response {
  if (!isObject(request)) return response;
  const { status, headers, url, redirected, type } = response;
  const observation: Observation = {
    status,
    headers,
    url,
    redirected,
    type,
    reset: uploadResets.get(response),
  };
  observations.set(request, observation);
  if (status < 400 || status > 599 || !isWebStream(response.body)) return response;
  observation.body = webSource(response.body);
  return withBody(response, observation.body);
}
