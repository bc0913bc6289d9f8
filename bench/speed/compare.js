import { median } from '../report.js';

const AsyncFunction = (async () => {}).constructor;
const WARM_UP_ROUNDS = 5;

/**
 * Median nanoseconds per awaited call. The contenders take turns in short rounds, in rotating
 * order, so that a change in the machine's speed hits them all alike.
 */
export async function compare(contenders, { calls, rounds, concurrency = 1 }) {
  const runners = Object.entries(contenders).map(([name, call]) => ({
    name,
    call,
    // A loop of its own, or one call site would see every contender and be optimised for none.
    loop: new AsyncFunction('call', 'n', `/* ${name} */ while (n-- > 0) await call();`),
    times: [],
  }));
  for (let round = 0; round < WARM_UP_ROUNDS + rounds; round++) {
    for (let turn = 0; turn < runners.length; turn++) {
      const { loop, call, times } = runners[(round + turn) % runners.length];
      const began = performance.now();
      await Promise.all(Array.from({ length: concurrency }, () => loop(call, calls / concurrency)));
      if (round >= WARM_UP_ROUNDS) times.push(((performance.now() - began) * 1e6) / calls);
    }
  }
  return Object.fromEntries(runners.map(({ name, times }) => [name, median(times)]));
}

export const rowsOf = (times, format) =>
  Object.entries(times).map(([name, time]) => [name, ...format(time)]);
