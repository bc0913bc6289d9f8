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

/** A window begins with its first request, as in express-rate-limit. Going over it costs `block`. */
export const openingWindow = (block) => (limitAt, per) => {
  let [used, end] = [0, 0];
  return (time) => {
    if (time >= end) [used, end] = [0, time + per];
    if (++used === limitAt(time) + 1 && block) end = time + block;
    const remaining = Math.max(0, limitAt(time) - used);
    return { ok: used <= limitAt(time), remaining, room: end - time, full: end - time };
  };
};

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
  'opening window': openingWindow(0),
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
  express: (reading, limit) => ({ ...retryAfter(reading), ...DIALECTS.seconds(reading, limit) }),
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

// A server maps a request's time and path to `{ status, headers?, takes? }`.

/** `meter` is one, or its name. `limit` is a number, or a function of the time. */
export const rateLimited =
  (meter, dialect, limit, per = 1000) =>
  (random) => {
    const limitAt = typeof limit === 'function' ? limit : () => limit;
    const read = (METERS[meter] ?? meter)(limitAt, per, random);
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

/** Changes what a server answers. */
const changing = (server, change) => (random) => {
  const answer = server(random);
  return (time, path) => change(answer(time, path), random);
};

/** Refuses at once, and takes from a tenth of `longest` to all of it to serve. */
export const slow = (server, longest) =>
  changing(server, (answer, random) =>
    answer.status === 200 ? { ...answer, takes: longest * (0.1 + 0.9 * random()) } : answer,
  );

/** Refuses as nginx does by default. */
export const with503 = (server) =>
  changing(server, ({ status }) => ({ status: status === 429 ? 503 : status }));

/** A request has to get past `first` before `second` counts it. */
export const inSeries = (first, second) => (random) => {
  const [front, back] = [first(random), second(random)];
  return (time, path) => {
    const answer = front(time, path);
    return answer.status === 200 ? back(time, path) : answer;
  };
};

/** Each first segment of a path has a server of its own. */
export const byRoute = (servers) => (random) => {
  const routes = new Map(Object.entries(servers).map(([name, server]) => [name, server(random)]));
  return (time, path) => routes.get(path.split('/')[1])(time, path);
};

/** Refuses a share of the requests, whatever their rate. */
export const byChance = (share, headers) => (random) => () =>
  random() < share ? { status: 429, headers } : { status: 200 };

/** Always refuses a share of the paths. */
export const badPaths = (share) => (random) => {
  const verdicts = new Map();
  return (_, path) => {
    if (!verdicts.has(path)) verdicts.set(path, random() < share ? 429 : 200);
    return { status: verdicts.get(path), isBad: verdicts.get(path) === 429 };
  };
};
