// Servers with a limit. Each export makes a fresh one for a run, from that run's random numbers.
//
// A meter maps a request's time to `{ ok, remaining, room, full }`: whether it is served, what is
// left after it, and the milliseconds until there is room for one more and for a whole quota.
// `limitAt` gives the limit at a time, so that it can change during a job.

/** The windows begin at a random moment, as a real server's do. */
function fixedWindow(limitAt, per, random) {
  const phase = random() * per;
  let window;
  let used;
  return (time) => {
    const current = Math.floor((time + phase) / per);
    if (current !== window) [window, used] = [current, 0];
    const ok = used < limitAt(time);
    if (ok) used++;
    const end = (current + 1) * per - phase - time;
    return { ok, remaining: Math.max(0, limitAt(time) - used), room: end, full: end };
  };
}

function slidingWindow(limitAt, per) {
  const served = [];
  let oldest = 0;
  return (time) => {
    while (served[oldest] <= time - per) oldest++;
    const ok = served.length - oldest < limitAt(time);
    if (ok) served.push(time);
    return {
      ok,
      remaining: Math.max(0, limitAt(time) - (served.length - oldest)),
      room: served[oldest] + per - time,
      full: served.at(-1) + per - time,
    };
  };
}

const tokenBucket = (burstOf) => (limitAt, per) => {
  let tokens = Infinity;
  let last = 0;
  return (time) => {
    const rate = limitAt(time) / per;
    const burst = burstOf(limitAt(time));
    tokens = Math.min(burst, tokens + (time - last) * rate);
    last = time;
    const ok = tokens >= 1;
    if (ok) tokens--;
    const room = Math.max(0, 1 - tokens) / rate;
    return { ok, remaining: Math.floor(tokens), room, full: (burst - tokens) / rate };
  };
};

export const METERS = {
  'fixed window': fixedWindow,
  'sliding window': slidingWindow,
  'small bucket': tokenBucket((limit) => Math.max(2, limit / 10)),
  'large bucket': tokenBucket((limit) => limit),
};

const whole = (ms) => Math.ceil(ms / 1000);
const date = () => new Date().toUTCString();
const retryAfter = ({ ok, room }) => (ok ? {} : { 'retry-after': `${whole(room)}` });

/** How a server words its meter's reading. */
export const DIALECTS = {
  silent: () => ({}),
  'Retry-After': retryAfter,
  seconds: ({ remaining, room }, limit) => ({
    'ratelimit-limit': `${limit}`,
    'ratelimit-remaining': `${remaining}`,
    'ratelimit-reset': `${whole(room)}`,
  }),
  epoch: ({ remaining, room }, limit) => ({
    date: date(),
    'x-ratelimit-limit': `${limit}`,
    'x-ratelimit-remaining': `${remaining}`,
    'x-ratelimit-reset': `${whole(Date.now() + room)}`,
  }),
  IETF: ({ remaining, room }) => ({ ratelimit: `"api";r=${remaining};t=${whole(room)}` }),
  OpenAI: (reading, limit) => ({
    ...(!reading.ok && { 'retry-after-ms': `${Math.ceil(reading.room)}` }),
    'x-ratelimit-limit-requests': `${limit}`,
    'x-ratelimit-remaining-requests': `${reading.remaining}`,
    'x-ratelimit-reset-requests': `${Math.ceil(reading.full) / 1000}s`,
  }),
  Anthropic: (reading, limit) => ({
    ...retryAfter(reading),
    date: date(),
    'anthropic-ratelimit-requests-limit': `${limit}`,
    'anthropic-ratelimit-requests-remaining': `${reading.remaining}`,
    'anthropic-ratelimit-requests-reset': new Date(whole(Date.now() + reading.full) * 1000)
      .toISOString()
      .replace('.000', ''),
  }),
};

// A server maps a request's time to `{ status, headers?, takes? }`.

/** `limit` is a number, or a function of the time. */
export const rateLimited =
  (meter, dialect, limit, per = 1000) =>
  (random) => {
    const limitAt = typeof limit === 'function' ? limit : () => limit;
    const read = METERS[meter](limitAt, per, random);
    return (time) => {
      const reading = read(time);
      return { status: reading.ok ? 200 : 429, headers: DIALECTS[dialect](reading, limitAt(time)) };
    };
  };

/** Works on `most` requests at once. Each takes `mean` milliseconds, give or take a half. */
export const concurrencyLimited = (most, mean, dialect) => (random) => {
  let endings = [];
  return (time) => {
    endings = endings.filter((end) => end > time);
    if (endings.length >= most) {
      return { status: 429, headers: DIALECTS[dialect]({ ok: false, room: 1000 }) };
    }
    const takes = mean * (0.5 + random());
    endings.push(time + takes);
    return { status: 200, takes };
  };
};

export const always = (status, headers) => () => () => ({ status, headers });
