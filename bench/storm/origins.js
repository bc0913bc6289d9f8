// An origin maps a request, `{ time, call, attempt }`, to `{ status, headers? }`.
// Each export makes a fresh one for a run, from that run's random numbers.

const OK = { status: 200 };
const DOWN = { status: 503 };

export const failsFirst = (times) => () => (request) => (request.attempt > times ? OK : DOWN);

export const failsAtRandom = (share) => (random) => () => (random() < share ? DOWN : OK);

export const down =
  (from, until) =>
  () =>
  ({ time }) =>
    time >= from && time < until ? DOWN : OK;

/** Down at first, and then as `next`. */
export const downThen = (until, next) => (random) => {
  const answer = next(random);
  return (request) => (request.time < until ? DOWN : answer(request));
};

/** Serves what the limiter admits, and gives the rest `refusal`. */
export const limited =
  (limiter, refusal = DOWN) =>
  (random) => {
    const admits = limiter(random);
    return ({ time }) => (admits(time) ? OK : refusal);
  };

export const RETRY_AFTER_1 = { status: 429, headers: { 'retry-after': '1' } };

/** The windows begin at a random moment, as a real server's do. */
export const fixedWindow = (limit) => (random) => {
  const phase = random() * 1000;
  let window;
  let used;
  return (time) => {
    const current = Math.floor((time + phase) / 1000);
    if (current !== window) [window, used] = [current, 0];
    return used++ < limit;
  };
};

export const slidingWindow = (limit) => () => {
  const admitted = [];
  return (time) => {
    while (admitted[0] <= time - 1000) admitted.shift();
    return admitted.length < limit && admitted.push(time) > 0;
  };
};

export const tokenBucket = (perSecond, burst) => () => {
  let tokens = burst;
  let last = 0;
  return (time) => {
    tokens = Math.min(burst, tokens + ((time - last) / 1000) * perSecond);
    last = time;
    if (tokens < 1) return false;
    tokens--;
    return true;
  };
};

/** A fixed window that reports its quota on every response, and sends no `Retry-After`. */
export const reportsQuota = (limit) => () => {
  let window;
  let left;
  return ({ time }) => {
    const current = Math.floor(time / 1000);
    if (current !== window) [window, left] = [current, limit];
    const status = left-- > 0 ? 200 : 429;
    const headers = { 'ratelimit-remaining': `${Math.max(0, left)}`, 'ratelimit-reset': '1' };
    return { status, headers };
  };
};
