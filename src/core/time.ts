import { onAbort, type Signal } from './signals.js';
import { noop } from './values.js';

/** Above this, `setTimeout` fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Monotonic milliseconds. Globals are looked up on each use so that fake timers work. */
export const now = (): number => performance.now();

/**
 * A timer of any length, `Infinity` included. Returns the way to cancel it.
 * With `unref`, it does not keep the process alive.
 */
export function after(ms: number, action: () => void, unref?: boolean): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const arm = (left: number): void => {
    const next = left > LONGEST_TIMER ? () => arm(left - LONGEST_TIMER) : action;
    timer = setTimeout(next, Math.min(left, LONGEST_TIMER));
    if (unref) timer.unref?.();
  };
  if (ms < Infinity) arm(Math.max(0, Math.ceil(ms)));
  return () => clearTimeout(timer);
}

/**
 * Settles like the work that `start` begins, unless the signal aborts or `ms` pass first. Then
 * `onTimeout` gives or throws the result. No timer or listener is left behind.
 */
export async function within<T, U = never>(
  start: () => T | PromiseLike<T>,
  signal: Signal | undefined,
  ms = Infinity,
  onTimeout?: () => U,
  unref?: boolean,
): Promise<T | U> {
  let cancelTimer = noop;
  let abort = noop;
  const interrupted = new Promise<U>((resolve, reject) => {
    abort = () => reject(signal?.reason);
    if (!onTimeout) return;
    const timeOut = (): void => {
      try {
        resolve(onTimeout());
      } catch (error) {
        reject(error);
      }
    };
    cancelTimer = after(ms, timeOut, unref);
  });
  let unlisten: (() => void) | undefined;
  try {
    // Engines follow `Promise.race` when they build an error's stack, so the caller stays in it.
    const first = Promise.race([start(), interrupted]);
    // Two turns later, so that work which is already done never costs a listener.
    if (signal) {
      Promise.resolve()
        .then(noop)
        .then(() => {
          unlisten ??= onAbort(signal, abort);
        });
    }
    return await first;
  } finally {
    cancelTimer();
    unlisten ??= noop;
    unlisten();
  }
}

/** `within`, for work that has already begun. */
export const race = <T, U = never>(
  work: T | PromiseLike<T>,
  signal: Signal | undefined,
  ms = Infinity,
  onTimeout?: () => U,
  unref?: boolean,
): Promise<T | U> =>
  signal || ms < Infinity
    ? within(() => work, signal, ms, onTimeout, unref)
    : Promise.resolve(work);

/** Always a real timer, so that even a zero wait yields to the event loop. */
export const sleep = (ms: number, signal: Signal | undefined, unref?: boolean): Promise<void> =>
  race(new Promise<void>(noop), signal, ms, noop, unref);
