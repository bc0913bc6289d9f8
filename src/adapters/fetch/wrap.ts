import type { Client } from '../../client/client.js';
import { now } from '../../core/time.js';
import { callback, check } from '../../core/validate.js';
import { hasMethod, isFunction, isObject } from '../../core/values.js';
import { isAttempt, nesting, sendAttempt } from '../../http/host/nesting.js';
import { copyHeaders } from '../headers.js';
import { asRequest, FetchExchange, type FetchParts, signalOf } from './exchange.js';
import type { Fetch, Init, Input } from './types.js';

export interface WrapperParts extends FetchParts {
  /** Wraps the fetch that attempts are sent with. */
  follow?(fetch: Fetch): Fetch;
}

/** The fetch and the options in either form of `wrapFetch`'s arguments. */
export function wrapArguments(first?: object, second?: object): [Fetch, object] {
  if (!isFunction(first) && second === undefined)
    return [currentGlobalFetch(), first === undefined ? {} : first];
  check('wrapFetch()', first, callback);
  return [first as Fetch, second === undefined ? {} : second];
}

/** `isRetired` turns a wrapper that cannot be removed into a plain pass-through. */
export function retrying(
  fetch: Fetch,
  client: Client,
  parts: WrapperParts,
  isRetired?: () => boolean,
): Fetch {
  nesting.wrappers++;
  const followed = parts.follow?.(fetch) ?? fetch;
  const send: Fetch = (input, init) => sendAttempt(input, followed, input, init);

  function call(input: Input, init: Init | undefined): Promise<Response> {
    const request = asRequest(input);
    const override = init?.retry !== undefined ? init.retry : request?.retry;
    // fetch reads its arguments at once, so callers are free to change theirs while a retry waits.
    const target = typeof input === 'object' && input instanceof URL ? new URL(input) : input;
    const saved = isObject(init) ? snapshot(init) : init;

    const body =
      init?.body ?? (request && !/^(GET|HEAD)$/.test(request.method) ? request : undefined);
    // fetch has its own way to reject a call that is already aborted, and to cancel its body.
    if (!client.isPlain(override, body) && !signalOf(input, init)?.aborted) {
      return client.run(new FetchExchange(send, parts, target, saved), override);
    }
    const began = now();
    // The copy lacks our key, and is all that is left of headers that came from an iterator.
    const needsCopy =
      isObject(init) && ('retry' in init || hasMethod<Iterator<unknown>>(init.headers, 'next'));
    const first = sendOnce(send, input, needsCopy ? saved : init);
    const takeOver = (): Promise<Response> => {
      const exchange = new FetchExchange(send, parts, target, saved);
      return client.run(exchange, override, exchange.transfer(first), began);
    };
    return first.then((response) => (response?.status < 400 ? response : takeOver()), takeOver);
  }

  const wrapped: Fetch = (input, init) => {
    if (isAttempt(input) || isRetired?.()) return fetch(input, init);
    return sendOnce(call, input, init);
  };
  // Bun's `fetch.preconnect` and the like are part of the type that we promise to keep.
  return Object.assign(wrapped, fetch);
}

/** Turns a throw into a rejection, as fetch does. */
function sendOnce(fetch: Fetch, input: Input, init: Init | undefined): Promise<Response> {
  try {
    return Promise.resolve(fetch(input, init));
  } catch (error) {
    return Promise.reject(error);
  }
}

function snapshot(init: Record<string, unknown>): Init {
  const copy: Record<string, unknown> = { ...init };
  if (Object.getPrototypeOf(init) !== Object.prototype) {
    for (const name in init) copy[name] = init[name];
  }
  if ('retry' in copy) delete copy.retry;
  if (isObject(init.headers)) copy.headers = copyHeaders(init.headers);
  return copy;
}

function currentGlobalFetch(): Fetch {
  const initial = globalThis.fetch;
  let depth = 0;
  return (input, init) => {
    // The wrapper may itself have become the global, and must not call itself for ever.
    const fetch = depth++ ? initial : globalThis.fetch;
    try {
      return fetch(input, init);
    } finally {
      depth--;
    }
  };
}
