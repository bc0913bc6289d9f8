// Random combinations of the guards, against random faults, timeouts, hooks and aborts.
import { getEventListeners } from 'node:events';
import { expect, it, vi } from 'vitest';
import type { Guard } from '../../src/core/guard.js';
import { Budget } from '../../src/guards/budget/budget.js';
import {
  createBreaker,
  createCooldown,
  createFailover,
  createHedge,
  createLimiter,
} from '../../src/index.js';
import {
  type Answer,
  HANG,
  hinted,
  type Init,
  reset,
  rig,
  type Sent,
  settled,
  sleep,
  useVirtualTime,
} from '../support/outage-rig.js';
import { timerCount } from '../support/virtual-time.js';

useVirtualTime();

/** Set `SEEDS` for a longer search. */
const SEEDS = Number(process.env.SEEDS ?? 24);
const CALLS = 16;

const chance = (share: number) => Math.random() < share;
const pick = <T>(...items: T[]): T => items[Math.floor(Math.random() * items.length)];
const upTo = (ms: number) => Math.ceil(Math.random() * ms);

/** Each option is on in half of the runs. */
const GUARDS = {
  budget: () => pick(false, { burst: 1, perSecond: 0, ratio: 0 }, { burst: 2, perSecond: 5 }),
  cooldown: () => createCooldown({ maxHold: pick(500, 600_000) }),
  limiter: () =>
    createLimiter({
      ...pick({}, { limit: 20 }, { concurrency: 2 }, { limit: 5, concurrency: 1 }),
      maxQueue: pick(3, 100),
      maxHold: pick(500, 600_000),
    }),
  breaker: () => createBreaker({ threshold: pick(0.3, 0.9), minimum: pick(1, 4), maxOpen: 400 }),
  failover: () =>
    createFailover(['a', 'b', 'c'].map((x) => ({ url: `http://${x}.test`, headers: { own: x } }))),
  hedge: () => createHedge({ delay: pick(0, 20, 100), maxLoad: pick(0.1, 1) }),
};

/** The options that cannot be given together. Of each pair, the first gives way. */
const RIVALS: [string, string][] = [['cooldown', 'limiter']];

/** A callback that may be slow, or throw. It uses no timer, so that any that is left is ours. */
const hook = (result: (context) => unknown) => async (context) => {
  for (let turns = upTo(8); turns > 0; turns--) await undefined;
  if (chance(0.05)) throw new Error('hook');
  return chance(0.03) ? new Promise(() => {}) : result(context);
};

/** Hands back what `beforeRetry` is shown, with a token for the origin that the call addressed. */
function echo({ url, headers }) {
  const { pathname, search } = new URL(url);
  const [own, signature] = [headers.get('own'), headers.get('x-signature')];
  return {
    url: pick(url, pathname + search),
    headers: { own, 'x-signature': signature, authorization: 'fresh' },
  };
}

/** Signs for the host, and now and then spoils the idempotency key. */
function signed({ url }) {
  const target = new URL(url);
  target.searchParams.append('for', target.hostname[0]);
  const key = chance(0.2) ? pick(null, `${Math.random()}`) : undefined;
  return { url: target, headers: { 'x-signature': target.hostname[0], 'idempotency-key': key } };
}

const EXTRAS = {
  attemptTimeout: () => pick(30, 300),
  totalTimeout: () => pick(150, 3000),
  maxRetryAfter: () => 500,
  bufferResponse: () => true,
  key: () =>
    pick(
      () => 'one',
      ({ url }) => url,
    ),
  shouldRetry: () => hook(() => pick(undefined, undefined, undefined, true)),
  retryAfter: () => hook(() => pick(undefined, 0, 100)),
  onRetry: () => hook(() => {}),
  isThrottled: () =>
    hook(({ response }) => !!response.headers.get('busy') || pick(undefined, false)),
  beforeRetry: () =>
    hook(({ request }) => pick({}, { headers: { authorization: 'fresh' } }, echo(request))),
  beforeSend: () => hook(({ request }) => signed(request)),
  resume: () => true,
};

const someOf = (makers: Record<string, () => unknown>, share: number) =>
  Object.fromEntries(
    Object.entries(makers).flatMap(([name, make]) => (chance(share) ? [[name, make()]] : [])),
  );

function fault(): Answer {
  const statuses = [503, 500, 429, 404, 401].map((status) => ({ status }));
  const answer = pick<object>(
    ...statuses,
    hinted(0.2),
    hinted(1, 503),
    hinted(3600),
    { status: pick(200, 400), headers: { busy: 'yes' } },
    reset(),
    HANG,
  );
  return { takes: upTo(200), ...answer };
}

/** Counts each permit's releases. */
function watchPermits(guards: Guard[]) {
  const permits: { releases: number }[] = [];
  const spies = guards.map((guard) => {
    const { acquire } = guard;
    return vi.spyOn(guard, 'acquire').mockImplementation(function (this: Guard, attempt, call) {
      const permit = acquire.call(this, attempt, call);
      if (!permit || 'reason' in permit) return permit;
      const count = { releases: 0 };
      const { release } = permit;
      permits.push(count);
      permit.release = (...args) => {
        count.releases++;
        return release.apply(permit, args);
      };
      return permit;
    });
  });
  return { permits, restore: () => spies.map((spy) => spy.mockRestore()) };
}

async function run(seed: number) {
  let state = Math.imul(seed, 0x9e3779b1) >>> 1 || 1;
  vi.mocked(Math.random).mockImplementation(() => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  });
  const options = { ...someOf(GUARDS, 0.5), ...someOf(EXTRAS, 0.3) };
  for (const [yields, to] of RIVALS) if (options[to]) delete options[yields];
  const plugins = Object.keys(options).flatMap((name) => options[name][`~${name}`]?.guard ?? []);
  const { permits, restore } = watchPermits([Budget.prototype, ...plugins]);

  const faultRates = { a: pick(0.1, 0.6, 1), b: pick(0.1, 0.6, 1), c: 0.3 };
  /** The requests that a server may have acted on: all that it did not turn away. */
  const applied = new Set<Sent>();
  const { start, sent } = rig((request) => {
    const answer = chance(faultRates[request.host]) ? fault() : { status: 200, takes: upTo(200) };
    const { status, headers } = Object(answer);
    if (status !== 429 && status !== 401 && !headers?.busy) applied.add(request);
    return answer;
  }, options);

  async function call() {
    const kind = pick('read', 'read', 'read', 'write', 'keyed write');
    const maxRetries = pick(0, 1, 3, 5);
    const onGiveUp = vi.fn();
    const controller = new AbortController();
    const init: Init = {
      method: kind === 'read' ? 'GET' : 'POST',
      headers: { authorization: 'secret', 'x-idempotency-key': 'kept' },
      signal: controller.signal,
      retry: { maxRetries, onGiveUp, initialDelay: 50, idempotencyKey: kind === 'keyed write' },
    };
    await sleep(upTo(pick(1, 3000)));
    // Every call is aborted in the end, since a server or a hook may hang with no timeout.
    const abortIn = chance(0.25) ? upTo(400) : 1e7;
    const timer = setTimeout(() => controller.abort(), abortIn);
    const ended = await start(init);
    clearTimeout(timer);
    const stillOut = ended.sent.filter(({ isOut }) => isOut).length;
    const listeners = () => getEventListeners(controller.signal, 'abort');
    return { ...ended, kind, maxRetries, onGiveUp, abortIn, stillOut, listeners };
  }

  const calls = await settled(Promise.all(Array.from({ length: CALLS }, call)));
  restore();
  return { options, calls, sent, applied, permits };
}

it('keeps every promise under any combination of guards', { timeout: 600_000 }, async () => {
  const reasons = new Set<unknown>();
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { options, calls, sent, applied, permits } = await run(seed);
    const broken: string[] = [];
    const promise = (what: string, isKept: unknown) => isKept || broken.push(what);

    for (const call of calls) {
      const giveUps = call.onGiveUp.mock.calls.map(([{ reason }]) => reason);
      const acted = call.sent.filter((request) => applied.has(request));
      const fromFirstEffect = call.sent.slice(acted[0] ? acted[0].attempt - 1 : Infinity);
      for (const reason of giveUps) reasons.add(reason);
      promise('settles once', giveUps.length === 1 || (!giveUps.length && call.status === 200));
      promise('settles by its abort', call.took <= call.abortIn);
      promise('settles by its total timeout', !(call.took > options.totalTimeout));
      promise('sends nothing after it has settled', call.hosts.length === call.sent.length);
      promise('keeps to maxRetries', call.sent.length <= call.maxRetries + 1);
      promise('counts its attempts', !call.info || call.info.attempts === call.sent.length);
      const keys = new Set(acted.map(({ headers }) => headers.get('idempotency-key')));
      const isOneWrite = acted.length <= 1 || (keys.size === 1 && !keys.has(null));
      promise('applies no write twice', call.kind === 'read' || isOneWrite);
      const hosts = new Set(fromFirstEffect.map(({ host }) => host));
      promise('keeps a keyed write in one place', call.kind === 'read' || hosts.size <= 1);
      promise('leaves no request out', !call.stillOut);
      promise('leaves no listener', !call.listeners().length);
      const isOwnFault = call.error instanceof TypeError || call.error?.message === '';
      promise('shows no fault of its own', !isOwnFault);
    }
    for (const { host, url, headers } of sent) {
      const signers = [headers.get('x-signature') ?? [], new URL(url).searchParams.getAll('for')];
      const expected = options.beforeSend ? host + host : '';
      promise('signs for one origin alone', signers.flat().join('') === expected);
      promise('keeps what marks a repeat', headers.has('x-idempotency-key'));
      promise('keeps credentials at home', headers.has('authorization') === (host === 'a'));
      promise('keeps own headers apart', headers.get('own') === (options.failover ? host : null));
    }
    promise(
      'releases each permit once',
      permits.every(({ releases }) => releases === 1),
    );
    const { queued, inFlight } = options.limiter?.stats() ?? {};
    promise('leaves nothing in the limiter', !queued && !inFlight);
    promise('leaves no timer', !timerCount());
    expect(broken, `seed ${seed}, with ${Object.keys(options)}`).toEqual([]);
  }
  // The runs must reach the guards, or they would prove nothing.
  const guards = ['breaker', 'budget', 'cooldown', 'limiter'];
  const stops = [...guards, 'aborted', 'total-timeout', 'callback-error'];
  expect([...reasons]).toEqual(expect.arrayContaining(stops));
});
