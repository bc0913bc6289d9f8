// A clock for crowds of calls. vitest's own fake timers search all timers to fire each one, which
// makes a crowd of a few thousand take seconds.
import FakeTimers from '@sinonjs/fake-timers';
import { afterEach, beforeEach, vi } from 'vitest';

let clock: ReturnType<typeof FakeTimers.install> | undefined;

/** Fakes these globals, in place of those that were faked before. */
export function fakeOnly(...toFake: string[]) {
  clock?.uninstall();
  clock = FakeTimers.install({ now: Date.now(), toFake, loopLimit: 1e6 });
}

/** Fakes the timers and seeds `Math.random` for each test of the file. */
export function useVirtualTime() {
  beforeEach(() => {
    fakeOnly('setTimeout', 'clearTimeout', 'performance', 'Date');
    let state = 1;
    vi.spyOn(Math, 'random').mockImplementation(() => {
      state = (state * 48_271) % 2_147_483_647;
      return state / 2_147_483_647;
    });
  });
  afterEach(() => {
    // First, or a spy on a fake timer would put that fake back afterwards.
    vi.restoreAllMocks();
    clock.uninstall();
    clock = undefined;
  });
}

export const advance = (ms: number) => clock.tickAsync(ms);

export const timerCount = () => clock.countTimers();

/** Runs the clock until no timer is left. */
export async function finish<T>(calls: Promise<T>[]): Promise<T[]> {
  await clock.runAllAsync();
  return Promise.all(calls);
}

const turn = () => new Promise((resolve) => setImmediate(resolve));

/** Runs the clock until the promise has settled, and leaves later timers alone. */
export async function settled<T>(promise: Promise<T>): Promise<T> {
  let done = false;
  const mark = () => {
    done = true;
  };
  promise.then(mark, mark);
  for (await turn(); !done; await turn()) {
    if (!timerCount()) throw new Error('a call is waiting, and no timer will wake it');
    clock.next();
    // Timers that are due in the same instant fire with it.
    clock.tick(0);
  }
  return promise;
}
