import { seeded, sleep, virtually } from './clock.js';

// A crowd starts calls, and resolves when all have settled.

export const atOnce = (count) => (call) => Promise.all(Array.from({ length: count }, call));

/** Each call starts at a random moment of its own slot. */
export const steady = (perSecond, seconds) => async (call, random) => {
  const calls = [];
  for (let slot = 0; slot < perSecond * seconds; slot++) {
    await sleep(Math.floor(((slot + random()) * 1000) / perSecond) - performance.now());
    calls.push(call());
  }
  await Promise.all(calls);
};

/** Each worker makes its next call when its last has settled. */
export const workers = (count, callsEach) => (call) =>
  atOnce(count)(async () => {
    for (let made = 0; made < callsEach; made++) await call();
  });

/** Sends a storm's crowd through a client at the storm's origin. */
export function simulate({ crowd, origin, roundTrip = 50, options }, client, seed) {
  return virtually(seed, async () => {
    const random = seeded(-seed);
    const answer = origin(random);
    const attempts = [];
    const arrivals = [];

    const send = client(async (input) => {
      const call = Number((input.url ?? input).split('/').pop());
      await sleep(roundTrip / 2);
      const time = performance.now();
      arrivals.push(time);
      const init = answer({ time, call, attempt: ++attempts[call] });
      await sleep(roundTrip / 2);
      return new Response(null, init);
    }, options);

    let succeeded = 0;
    let slowest = 0;
    await crowd(async () => {
      const began = performance.now();
      const ok = await send(`http://origin.test/${attempts.push(0) - 1}`);
      if (ok) succeeded++;
      slowest = Math.max(slowest, performance.now() - began);
    }, random);

    const calls = attempts.length;
    return { success: succeeded / calls, load: arrivals.length / calls, slowest, arrivals };
  });
}
