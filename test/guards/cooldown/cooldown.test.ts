import { describe, expect, it, vi } from 'vitest';
import { CooldownError, createCooldown, type HttpRetryOptions } from '../../../src/index.js';
import {
  type Answer,
  advance,
  distinct,
  finish,
  hinted,
  rig,
  type Sent,
  slowest,
  useVirtualTime,
  waves,
  windowed,
} from '../../support/overload-rig.js';
import { timerCount } from '../../support/virtual-time.js';

useVirtualTime();

const HANG = { status: 200, takes: Infinity };
const SPENT = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '2' };

/** A client whose first call has just got `first`. The clock stands at 10 ms. */
async function startedBy(
  first: Answer,
  origin: (sent: Sent) => Answer = () => 200,
  options: HttpRetryOptions = {},
) {
  const client = rig((sent) => (sent.call === 0 ? first : origin(sent)), {
    cooldown: createCooldown(),
    ...options,
  });
  client.call({ retry: false });
  await advance(10);
  client.sent.length = 0;
  return client;
}

describe('a hold', () => {
  it.each([
    ['a hint on a 429', hinted(2), 2000],
    ['a hint on a 503', hinted(2, 503), 2000],
    ['a hint on a 403', hinted(2, 403), 2000],
    ['an exhausted quota on a 403', { status: 403, headers: SPENT }, 2000],
    ['an exhausted quota on a 200', { status: 200, headers: SPENT }, 2000],
    ['an exhausted quota on a 404', { status: 404, headers: SPENT }, 2000],
    ['a healthy quota', { status: 200, headers: { ...SPENT, 'x-ratelimit-remaining': '5' } }, 0],
    ['a hint on a 202', hinted(2, 202), 0],
    ['a hint on a 500', hinted(2, 500), 0],
    ['a 429 with no hint', 429, 0],
    ['a junk hint', { status: 429, headers: { 'retry-after': 'soon' } }, 0],
  ])('after %s', async (_, first, held) => {
    const { call } = await startedBy(first);
    expect(await finish([call()])).toMatchObject([{ status: 200, attempts: 1, took: held + 10 }]);
  });

  it('leaves other origins alone', async () => {
    const { call } = await startedBy(hinted(2));
    expect(await finish([call({ host: 'b.test' })])).toMatchObject([{ took: 10 }]);
  });

  it('reaches every client of the cool-down, and no other', async () => {
    const cooldown = createCooldown();
    await startedBy(hinted(2), undefined, { cooldown });
    const calls = [cooldown, createCooldown()].map((cooldown) =>
      rig(() => 200, { cooldown }).call(),
    );
    expect(await finish(calls)).toMatchObject([{ took: 2010 }, { took: 10 }]);
  });

  it('lengthens with a later hint, and never shortens', async () => {
    const answers = [hinted(2), { ...hinted(3), takes: 500 }, { ...hinted(1), takes: 600 }, 200];
    const { call, crowd, sent } = rig(({ call }) => answers[call], { cooldown: createCooldown() });
    crowd(3, { retry: false });
    await advance(100);
    await finish([call()]);
    expect(sent[3].time).toBe(3500);
  });

  it('needs no timer while no call waits', async () => {
    await startedBy(hinted(30));
    expect(timerCount()).toBe(0);
  });

  it('is forgotten soon after it ends', async () => {
    const { crowd, sent } = await startedBy(hinted(1));
    await advance(12_000);
    await finish(crowd(20));
    expect(waves(sent)).toEqual([20]);
  });
});

describe('the ramp', () => {
  it('lets out one, then two for each success, in the order of the calls', async () => {
    const { crowd, sent } = await startedBy(hinted(1));
    await finish(crowd(31));
    expect(waves(sent)).toEqual([1, 2, 4, 8, 16]);
    expect(sent.map(({ call }) => call)).toEqual(Array.from({ length: 31 }, (_, at) => at + 1));
  });

  it('sends a call that was throttled again first', async () => {
    const { crowd, sent } = await startedBy(hinted(1), ({ call, attempt }) =>
      call === 1 && attempt === 1 ? hinted(1) : 200,
    );
    await finish(crowd(3));
    expect(sent.map(({ call, time }) => [call, time])).toEqual([
      [1, 1010],
      [1, 2020],
      [2, 2030],
      [3, 2030],
    ]);
  });

  it('starts again from one at the number that got through before', async () => {
    const { crowd, sent } = rig(windowed(10, hinted(1)), { cooldown: createCooldown() });
    await finish(crowd(35));
    const round = [1, 2, 4, 3, 1];
    expect(waves(sent)).toEqual([35, ...round, ...round, 1, 2, 2]);
  });

  it('remembers that number through holds in which nothing got through', async () => {
    const limiter = windowed(10, hinted(1));
    const origin = (request) =>
      request.time >= 1000 && request.time < 3000 ? hinted(1) : limiter(request);
    const { crowd, sent } = rig(origin, { cooldown: createCooldown(), maxRetries: 5 });
    await finish(crowd(25));
    expect(waves(sent)).toEqual([25, 1, 1, 1, 2, 4, 3, 1, 1, 2, 2]);
  });

  it('goes on doubling past that number if the quota has grown', async () => {
    const { crowd, sent } = rig(({ call, time }) => (time || call < 3 ? 200 : hinted(1)), {
      cooldown: createCooldown(),
    });
    await finish(crowd(21));
    expect(waves(sent)).toEqual([21, 1, 2, 1, 2, 4, 8]);
  });

  it('gets past a probe that hangs', async () => {
    const { crowd } = await startedBy(hinted(1), ({ call }) => (call === 1 ? HANG : 200));
    const ended = await finish(crowd(20).slice(1));
    expect(distinct(ended, 'status')).toEqual([200]);
    expect(slowest(ended)).toBeLessThan(2100);
  });

  it('doubles each second while all probes hang', async () => {
    const { crowd, sent } = await startedBy(hinted(1), () => HANG);
    crowd(16);
    await advance(5000);
    expect(waves(sent)).toEqual([1, 1, 2, 4, 8]);
  });

  it('replaces an aborted probe at once', async () => {
    const { call } = await startedBy(hinted(1), ({ call }) => (call === 1 ? HANG : 200));
    const controller = new AbortController();
    call({ signal: controller.signal });
    const next = call();
    await advance(1100);
    controller.abort();
    expect(await finish([next])).toMatchObject([{ status: 200, took: 1110 }]);
  });

  it('widens when probes fail with no hint', async () => {
    const { crowd } = await startedBy(hinted(1), () => ({ status: 503, takes: 100 }));
    expect(slowest(await finish(crowd(300, { retry: false })))).toBeLessThan(7000);
  });
});

describe('a held call', () => {
  it.each([{ totalTimeout: 4000 }, { maxRetryAfter: 4000 }])(
    'rejects at once, unsent, if the hold outlasts %j',
    async (retry) => {
      const onGiveUp = vi.fn();
      const { call } = await startedBy(hinted(5), undefined, { onGiveUp });
      await advance(500);
      const { error, ...ended } = await call({ retry });
      expect(ended).toEqual({ attempts: 0, took: 0 });
      expect(error).toBeInstanceOf(CooldownError);
      expect(error).toMatchObject({ code: 'ERR_RETRY_COOLDOWN', retryAfter: 4500 });
      expect(onGiveUp.mock.lastCall?.[0]).toMatchObject({ reason: 'cooldown', error });
    },
  );

  it.each([{ totalTimeout: 4000 }, { maxRetryAfter: 4000 }])(
    'returns its last outcome as soon as the hold grows past %j',
    async (retry) => {
      const answers = [hinted(1), { ...hinted(30), takes: 500 }];
      const { call } = rig(({ call }) => answers[call], { cooldown: createCooldown() });
      const held = call({ retry });
      call({ retry: false });
      expect(await finish([held])).toMatchObject([{ status: 429, reason: 'cooldown', took: 500 }]);
    },
  );

  it('waits out a hold of exactly maxRetryAfter', async () => {
    const { call } = await startedBy(hinted(60));
    expect(await finish([call()])).toMatchObject([{ status: 200 }]);
  });

  it('is not held for ever by one short hold after another', async () => {
    const { crowd } = await startedBy(hinted(1), () => hinted(1), { maxRetryAfter: 10_000 });
    const last = (await finish(crowd(50)))[49];
    expect(last.error).toBeInstanceOf(CooldownError);
    expect(last.took).toBeLessThanOrEqual(11_000);
  });

  it('obeys its total timeout in the ramp', async () => {
    const { call } = await startedBy(hinted(1), () => HANG);
    call();
    const [{ error, took }] = await finish([call({ retry: { totalTimeout: 1500 } })]);
    expect([error.name, took]).toEqual(['CooldownError', 1500]);
  });

  it('obeys its signal at once, and leaves no timer', async () => {
    const { crowd, sent } = await startedBy(hinted(30));
    const controller = new AbortController();
    const calls = crowd(200, { signal: controller.signal });
    await advance(100);
    controller.abort();
    expect(distinct(await Promise.all(calls), 'error')).toEqual([controller.signal.reason]);
    expect([sent.length, timerCount()]).toEqual([0, 0]);
  });
});

describe('a success that empties a token bucket', () => {
  const tokens = { 'x-ratelimit-remaining-tokens': '0', 'x-ratelimit-reset-tokens': '6m0s' };
  const anthropic = (part, value) => ({ [`anthropic-ratelimit-requests-${part}`]: value });

  it.each([
    ['until one token is back', () => ({ ...tokens, 'x-ratelimit-limit-tokens': '3600' }), 100],
    ['for a second if its size is not told', () => tokens, 1000],
    [
      "by Anthropic's headers too",
      () => ({
        ...anthropic('limit', '50'),
        ...anthropic('remaining', '0'),
        ...anthropic('reset', new Date(Date.now() + 60_010).toISOString()),
      }),
      1200,
    ],
  ])('holds %s', async (_, headers, held) => {
    const { call } = await startedBy({ status: 200, headers: headers() });
    expect(await finish([call()])).toMatchObject([{ status: 200, took: held + 10 }]);
  });
});

describe('a long hold', () => {
  const DAY = hinted(82_800);
  const TEN_MINUTES = 600_000;
  const results = async (calls) =>
    (await finish(calls)).map(({ status, error }) => status ?? error.name);

  it('lets one request out to check after ten minutes, whose success lifts it', async () => {
    const { call, crowd } = await startedBy(DAY);
    await advance(TEN_MINUTES - 1);
    expect(await results([call()])).toEqual(['CooldownError']);
    await advance(1);
    expect(await results(crowd(2))).toEqual([200, 'CooldownError']);
    expect(await results(crowd(2))).toEqual([200, 200]);
  });

  it.each([
    ['is told the same', DAY],
    ['is throttled with no hint', 429],
  ])('goes on for another maxHold if that request %s', async (_, answer) => {
    const cooldown = createCooldown({ maxHold: 1000 });
    const { call, sent } = await startedBy(DAY, () => answer, { cooldown, maxRetries: 0 });
    for (let step = 0; step < 25; step++) {
      call();
      await advance(110);
    }
    expect(sent).toHaveLength(2);
  });

  it('gives way to a shorter hint from that request', async () => {
    const { call } = await startedBy(DAY, ({ attempt }) => (attempt > 1 ? 200 : hinted(5)));
    await advance(TEN_MINUTES);
    expect(await finish([call()])).toMatchObject([{ status: 200, took: 5020 }]);
  });

  it('is checked by a call that waits, which frees the others', async () => {
    const { crowd } = await startedBy(DAY, undefined, { maxRetryAfter: Infinity });
    const ended = await finish(crowd(7));
    expect([distinct(ended, 'status'), slowest(ended)]).toEqual([[200], TEN_MINUTES + 40]);
  });

  it("leaves a call that met it one retry for the hold's end", async () => {
    const origin = ({ time }) => (time < 3_600_000 ? hinted((3_600_000 - time) / 1000) : 200);
    const { call } = rig(origin, { cooldown: createCooldown(), maxRetryAfter: Infinity });
    expect(await finish([call()])).toMatchObject([{ status: 200, attempts: 4 }]);
  });

  it('is lifted by clear(), for one key or for all', async () => {
    const cooldown = createCooldown();
    const hosts = ['a.test', 'b.test', 'c.test'];
    const { call } = rig(({ call }) => (call < 3 ? DAY : 200), { cooldown });
    const round = () => results(hosts.map((host) => call({ host })));
    await round();
    cooldown.clear('http://b.test');
    expect(await round()).toEqual(['CooldownError', 200, 'CooldownError']);
    cooldown.clear();
    expect(await round()).toEqual([200, 200, 200]);
    expect(() => cooldown.clear(5 as never)).toThrow('clear() takes a key');
  });

  it('wakes the calls that wait when it is cleared', async () => {
    const cooldown = createCooldown();
    const { call } = rig(({ attempt }) => (attempt > 1 ? 200 : hinted(50)), { cooldown });
    const waiting = call();
    await advance(1000);
    cooldown.clear();
    expect(await finish([waiting])).toMatchObject([{ status: 200, took: 1010 }]);
  });

  it('does not bind a request with cooldown: false', async () => {
    const { call } = await startedBy(DAY);
    expect(await results([call({ retry: { cooldown: false } })])).toEqual([200]);
  });

  it.each([0, -1, '1m'])('refuses a maxHold of %j', (maxHold) => {
    expect(() => createCooldown({ maxHold } as never)).toThrow('maxHold takes a number > 0');
  });
});

describe('CooldownError', () => {
  it('is recognised across copies of the package', async () => {
    vi.resetModules();
    const copy = await import('../../../src/guards/cooldown/error.js');
    expect(copy.CooldownError).not.toBe(CooldownError);
    expect(new copy.CooldownError(1)).toBeInstanceOf(CooldownError);
    expect(new Error('other')).not.toBeInstanceOf(CooldownError);
  });
});
