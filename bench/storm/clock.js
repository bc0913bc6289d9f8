import FakeTimers from '@sinonjs/fake-timers';

const START = Date.UTC(2030, 0, 1);

/** A small seeded generator of numbers from 0 up to 1. */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Runs `work` to its end on a virtual clock, with `Math.random` seeded. */
export async function virtually(seed, work) {
  const { random } = Math;
  const toFake = ['setTimeout', 'clearTimeout', 'Date', 'performance'];
  const clock = FakeTimers.install({ now: START, toFake });
  Math.random = seeded(seed);
  try {
    let done = false;
    const result = work(clock).finally(() => {
      done = true;
    });
    result.catch(() => {});
    // The library's own async runners take a real millisecond for each timer.
    for (;;) {
      await new Promise(setImmediate);
      if (done) return await result;
      if (!clock.countTimers()) throw new Error('calls are waiting, and no timer will wake them');
      clock.next();
    }
  } finally {
    clock.uninstall();
    Math.random = random;
  }
}
