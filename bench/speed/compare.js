import { median } from '../report.js';

const AsyncFunction = (async () => {}).constructor;
const WARM_UP_ROUNDS = 5;

/** A function that runs one round, and gives nanoseconds per awaited call. */
export function timer(name, call, calls, concurrency = 1) {
  // A loop of its own, or one call site would see every contender and be optimised for none.
  const loop = new AsyncFunction('call', 'n', `/* ${name} */ while (n-- > 0) await call();`);
  return async () => {
    const began = performance.now();
    await Promise.all(Array.from({ length: concurrency }, () => loop(call, calls / concurrency)));
    return ((performance.now() - began) * 1e6) / calls;
  };
}

/** Short rounds in rotating order, so that a change in the machine's speed hits all alike. */
export async function takeTurns(timers, rounds) {
  const times = timers.map(() => []);
  for (let round = 0; round < WARM_UP_ROUNDS + rounds; round++) {
    for (let turn = 0; turn < timers.length; turn++) {
      const at = (round + turn) % timers.length;
      const time = await timers[at][1]();
      if (round >= WARM_UP_ROUNDS) times[at].push(time);
    }
  }
  return Object.fromEntries(timers.map(([name], at) => [name, median(times[at])]));
}

/** Median nanoseconds per awaited call, by contender. */
export const compare = (contenders, { calls, rounds, concurrency }) =>
  takeTurns(
    Object.entries(contenders).map(([name, call]) => [name, timer(name, call, calls, concurrency)]),
    rounds,
  );

export const rowsOf = (times, format) =>
  Object.entries(times).map(([name, time]) => [name, ...format(time)]);
