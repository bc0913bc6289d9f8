import { hasMethod, isFunction } from '../../core/values.js';
import type { Fetch, Init, Input } from './types.js';

/** Whether Next.js has put its own fetch in place. */
export const isNext = (): boolean => Symbol.for('next-patch') in globalThis;

/**
 * Next.js answers a repeated GET from memory, unless its init has a signal. A retry has to get past
 * that. A first attempt must not, so the signal of our timeout travels inside a `Request`.
 */
export function forNext(
  input: Input,
  given: Init | undefined,
  isRetry: boolean,
  callersSignal: AbortSignal | undefined,
): [Input, Init | undefined] {
  const signal = given?.signal;
  // Next.js drops the signal when it regenerates a page, but `keepalive` gets past its memory too.
  const init = isRetry
    ? { ...given, keepalive: true, signal: signal ?? new AbortController().signal }
    : given;
  const isOurs = signal && signal !== callersSignal;
  if (!isOurs || (callersSignal && !hasMethod<Request>(input, 'clone'))) return [input, init];

  // A retry takes this form too, or its response would be cached under a key that nobody asks for.
  const request = Object.assign(new Request(input, init), { next: init?.next });
  // Some runtimes ignore `keepalive`.
  if (isRetry && !request.keepalive) return [input, init];
  // A `Request` stops following its signal once it is collected, and Next.js keeps only a copy.
  // Given an init too, it would make one more copy, which nothing could keep.
  signal.addEventListener('abort', () => request);
  return [request, undefined];
}

/**
 * Next.js wraps the global fetch after `instrumentation.ts` has run. From below its wrapper we
 * would miss a request's `retry` key, and the caller would get a copy of our response. So we wrap
 * its fetch in turn when it is assigned.
 */
export function stayAboveNext(wrap: (fetch: Fetch) => Fetch): void {
  // Next.js makes this a global before it runs any code of the app's.
  if (!('AsyncLocalStorage' in globalThis)) return;
  // Its edge runtime allows no setter there, so we stay below.
  if (!Object.getOwnPropertyDescriptor(globalThis, 'fetch')?.configurable) return;
  let current: Fetch = globalThis.fetch;
  Object.defineProperty(globalThis, 'fetch', {
    configurable: true,
    enumerable: true,
    get: () => current,
    set(fetch: Fetch) {
      current = isFunction(fetch) && '__nextPatched' in fetch ? wrap(fetch) : fetch;
    },
  });
}
