import { onAbort, type Signal } from './signals.js';
import { noop } from './values.js';

/** Above this, `setTimeout` fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Monotonic milliseconds. Globals are looked up on each use so that fake timers work. */
export const now = (): number => performance.now();

/** A timer of any length, `Infinity` included. Returns the way to cancel it. */
export function after(ms: number, action: () => void): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const arm = (left: number): void => {
    timer =
      left > LONGEST_TIMER
        ? setTimeout(() => arm(left - LONGEST_TIMER), LONGEST_TIMER)
        : setTimeout(action, left);
  };
  if (ms < Infinity) arm(Math.max(0, Math.ceil(ms)));
  return () => clearTimeout(timer);
}

/**
 * Settles like `work`, unless the signal aborts or `ms` pass first; then `onTimeout` gives or
 * throws the result. Leaves no timer or listener behind.
 */
export function race<T>(
  work: T | PromiseLike<T>,
  signal: Signal | undefined,
  ms: number,
  onTimeout: () => T,
): Promise<T> {
  return new Promise((resolve, reject) => {
    let unlisten = noop;
    let settled = false;
    const finishing =
      <V>(settle: (value: V) => void) =>
      (value: V): void => {
        settled = true;
        cancelTimer();
        unlisten();
        settle(value);
      };
    const done = finishing<T>(resolve);
    const fail = finishing(reject);
    const cancelTimer = after(ms, () => {
      try {
        done(onTimeout());
      } catch (error) {
        fail(error);
      }
    });
    Promise.resolve(work).then(done, fail);
    // One turn later, so that work which is already done never costs a listener.
    if (signal) {
      Promise.resolve().then(() => {
        if (!settled) unlisten = onAbort(signal, () => fail(signal.reason));
      });
    }
  });
}

/** Always a real timer, so that even a zero wait yields to the event loop. */
export const sleep = (ms: number, signal: Signal | undefined): Promise<void> =>
  race(new Promise<void>(noop), signal, ms, noop);
