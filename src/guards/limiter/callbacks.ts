// Recognises the calls that a user's callback makes. They must not wait for the call that it serves.
import { builtin } from '../../core/builtin.js';
import { shared } from '../../core/shared.js';
import { hasMethod, quietly } from '../../core/values.js';

interface Storage {
  run<V>(mark: { isRunning: boolean }, action: () => V): V;
  getStore(): { isRunning: boolean } | undefined;
  disable(): void;
}

const callbacks = shared<{ running: number; awaiting: number; storage?: Storage | undefined }>(
  'callbacks',
  { running: 0, awaiting: 0 },
);

/** Where there is no `AsyncLocalStorage`, any call that is made while one awaits may be its own. */
export const isInCallback = (): boolean =>
  callbacks.storage ? !!callbacks.storage.getStore()?.isRunning : callbacks.awaiting > 0;

/** Runs a callback, and then `onEnd`, once what it returned has settled. */
export function runCallback<V>(
  callback: () => V | PromiseLike<V>,
  onEnd: () => void,
): V | PromiseLike<V> {
  const hooks = builtin<{ AsyncLocalStorage?: new () => Storage }>('node:async_hooks');
  callbacks.storage ??= hooks?.AsyncLocalStorage && new hooks.AsyncLocalStorage();
  const { storage } = callbacks;
  const mark = { isRunning: true };
  const end = (): void => {
    mark.isRunning = false;
    // Before Node 24 it slows every promise in the process, for as long as it is on.
    if (--callbacks.running === 0) quietly(() => storage?.disable());
    onEnd();
  };

  let result: V | PromiseLike<V> | undefined;
  callbacks.running++;
  callbacks.awaiting++;
  try {
    result = storage ? storage.run(mark, callback) : callback();
    return hasMethod<PromiseLike<V>>(result, 'then') ? awaited(result, end) : result;
  } finally {
    callbacks.awaiting--;
    if (!hasMethod<PromiseLike<V>>(result, 'then')) end();
  }
}

async function awaited<V>(result: PromiseLike<V>, end: () => void): Promise<V> {
  // The rest of this tick belongs to the caller, who may be making a batch of calls.
  await undefined;
  callbacks.awaiting++;
  try {
    return await result;
  } finally {
    callbacks.awaiting--;
    end();
  }
}
