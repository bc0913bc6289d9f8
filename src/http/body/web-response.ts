import type { Signal } from '../../core/signals.js';
import { webOutlet } from './outlet.js';
import type { ByteSource } from './source.js';

/** A fetch response that is like `original` in all but its body. */
export function withBody(original: Response, body: ByteSource, Class = Response): Response {
  const { status, headers } = original;
  return disguise(new Class(webOutlet(body).stream, { status, headers }), original);
}

/** The constructor cannot set some of these, refuses some reason phrases, and copies headers. */
function disguise(response: Response, original: Response): Response {
  const { url, redirected, type, statusText, headers } = original;
  const cloneItself = response.clone.bind(response);
  const clone = (): Response => disguise(cloneItself(), original);
  const properties = { url, redirected, type, statusText, headers, clone };
  for (const [name, value] of Object.entries(properties)) {
    Object.defineProperty(response, name, { value, configurable: true });
  }
  return response;
}

/**
 * A second stream of a response's body. `signal` is the one that it was fetched with.
 *
 * On an abort, Node's fetch fails the body's source and then cancels the response's stream. After a
 * clone, that would end the stream as if it were whole, and with the clone closed it would be an
 * unhandled rejection. So that cancel is ignored, and the source's error gets through.
 */
export function cloneBody(response: Response, signal: Signal | undefined): ReadableStream {
  const copy = response.clone().body as ReadableStream;
  const own = response.body;
  if (signal && own) {
    const cancel = own.cancel.bind(own);
    const value = (reason: unknown): Promise<void> =>
      signal.aborted && reason === signal.reason ? Promise.resolve() : cancel(reason);
    Reflect.defineProperty(own, 'cancel', { value, configurable: true, writable: true });
  }
  return copy;
}
