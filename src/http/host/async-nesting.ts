import { builtin } from '../../core/builtin.js';
import { shared } from '../../core/shared.js';
import { quietly } from '../../core/values.js';
import { type AsyncMark, type AsyncStorage, nesting } from './nesting.js';

type Hooks = { AsyncLocalStorage?: new () => AsyncStorage };

/** One attempt that meets no inner wrapper proves little: a cache in between may have answered. */
const TRIALS = 100;

const followed = shared('followed', { attempts: 0 });

/**
 * Lets an inner wrapper recognise the attempts of `fetch` even after an `await`, as Next.js and msw
 * put between the two. That takes an `AsyncLocalStorage`, which slows every promise before Node 24.
 * So it is skipped where there is no other wrapper, or many attempts have found none below.
 */
export function followAsync<Input, Init, R>(
  fetch: (input: Input, init?: Init) => Promise<R>,
  /** 1 if the sender is itself one of the wrappers that were counted. */
  self = 1,
): (input: Input, init?: Init) => Promise<R> {
  let trials = TRIALS;

  async function follow(input: Input, init: Init | undefined): Promise<R> {
    // Next.js makes the class a global, in its edge runtime too.
    const { AsyncLocalStorage } = builtin<Hooks>('node:async_hooks') ?? (globalThis as Hooks);
    if (!AsyncLocalStorage) return send(input, init);
    nesting.storage ??= new AsyncLocalStorage();
    const { storage } = nesting;
    const mark: AsyncMark = { input };
    followed.attempts++;
    try {
      return await storage.run(mark, () => send(input, init));
    } finally {
      mark.input = undefined;
      trials = mark.met ? Infinity : trials - 1;
      if (--followed.attempts === 0) {
        nesting.storage = undefined;
        quietly(() => storage.disable());
      }
    }
  }

  const send = (input: Input, init?: Init): Promise<R> =>
    init === undefined ? fetch(input) : fetch(input, init);
  return (input, init) =>
    nesting.wrappers > self && (trials > 0 || nesting.global)
      ? follow(input, init)
      : send(input, init);
}
