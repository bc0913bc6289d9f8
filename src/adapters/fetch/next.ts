import type { Fetch, Init, Input } from './types.js';

/** Whether Next.js has put its own fetch in place. */
export const isNext = (): boolean => Symbol.for('next-patch') in globalThis;

/**
 * Next.js answers a repeated GET from memory, unless its init has a signal. A retry has to get past
 * that. A first attempt must not, so the signal of our timeout travels inside a `Request`.
 */
export function forNext(
  input: Input,
  init: Init | undefined,
  isRetry: boolean,
  callersSignal: AbortSignal | undefined,
): [Input, Init | undefined] {
  if (isRetry) return [input, { ...init, signal: init?.signal ?? new AbortController().signal }];
  if (callersSignal || !init?.signal) return [input, init];
  const { next, ...standard } = init as Init & { next?: unknown };
  return [new Request(input, standard), next ? ({ next } as Init) : undefined];
}

/**
 * Next.js wraps the global fetch after `instrumentation.ts` has run. From below its wrapper we
 * would miss a request's `retry` key, and the caller would get a copy of our response. So we wrap
 * its fetch in turn when it is assigned.
 */
export function stayAboveNext(wrap: (fetch: Fetch) => Fetch): void {
  // Next.js makes this a global before it runs any code of the app's.
  if (!('AsyncLocalStorage' in globalThis)) return;
  let current: Fetch = globalThis.fetch;
  Object.defineProperty(globalThis, 'fetch', {
    configurable: true,
    enumerable: true,
    get: () => current,
    set(fetch: Fetch) {
      current = '__nextPatched' in Object(fetch) ? wrap(fetch) : fetch;
    },
  });
}
