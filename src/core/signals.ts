import { noop } from './values.js';

/** The part of `AbortSignal` that the loop needs; cancel tokens and undici can offer it too. */
export interface Signal {
  readonly aborted: boolean;
  readonly reason?: unknown;
  addEventListener(type: 'abort', listener: () => void): void;
  removeEventListener(type: 'abort', listener: () => void): void;
}

const subscriptions = new WeakMap<Signal, { listeners: Set<() => void>; notify: () => void }>();

/**
 * Listens for an abort, and returns the way to stop. All calls share one real listener per
 * signal, because Node warns above ten and adds them in quadratic time.
 */
export function onAbort(signal: Signal, listener: () => void): () => void {
  if (signal.aborted) {
    listener();
    return noop;
  }
  let subscription = subscriptions.get(signal);
  if (!subscription) {
    subscription = createSubscription();
    subscriptions.set(signal, subscription);
  }
  const { listeners, notify } = subscription;
  if (listeners.add(listener).size === 1) signal.addEventListener('abort', notify);
  return () => {
    if (listeners.delete(listener) && !listeners.size) signal.removeEventListener('abort', notify);
  };
}

/** Apart from `onAbort`, so that `notify` does not keep the first listener's scope alive. */
function createSubscription(): { listeners: Set<() => void>; notify: () => void } {
  const listeners = new Set<() => void>();
  const notify = (): void => {
    for (const listener of listeners) listener();
  };
  return { listeners, notify };
}

const followers = new WeakMap<Signal, Signal>();
const controllers = new WeakMap<AbortSignal, AbortController>();
let links: FinalizationRegistry<() => void> | undefined;
/** Apart from `follow`, so that the registry does not keep the first call's signal alive. */
const unlink = (unlisten: () => void): void => unlisten();

/**
 * Passes the caller's abort on to a finished attempt for as long as anything, such as a body
 * being read, holds that attempt's signal. `AbortSignal.any` per attempt would do, but on Node 20
 * it leaks into a long-lived signal; one follower per signal does not, and needs no listener on it.
 */
export function follow(signal: Signal, controller: AbortController): void {
  const native = signal instanceof AbortSignal;
  const follower = followers.get(signal) ?? ((native && AbortSignal.any?.([signal])) || signal);
  followers.set(signal, follower);
  if (typeof FinalizationRegistry === 'undefined') {
    onAbort(follower, controller.abort.bind(controller));
    return;
  }
  controllers.set(controller.signal, controller);
  const link = new WeakRef(controller);
  links ??= new FinalizationRegistry(unlink);
  links.register(
    controller,
    onAbort(follower, () => link.deref()?.abort(signal.reason)),
  );
}
