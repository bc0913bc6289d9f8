import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { type BackoffOptions, backoff } from '../../src/index.js';
import { fail, fixRandom, HIGHEST, LOWEST, play, useFakeClock } from './support.js';

useFakeClock();

function waits(options: BackoffOptions, chance?: number) {
  const random = chance === undefined ? undefined : fixRandom(chance);
  const all = [...backoff(options)];
  random?.mockRestore();
  return all;
}

describe('backoff', () => {
  it.each([
    [{}, [200, 400, 800]],
    [{ initialDelay: 10, factor: 3 }, [10, 30, 90]],
    [{ initialDelay: 100, factor: 1.5 }, [100, 150, 225]],
    [{ factor: 1 }, [200, 200, 200]],
    [{ initialDelay: 0 }, [0, 0, 0]],
    [{ maxRetries: 0 }, []],
    [{ maxAttempts: 2 }, [200]],
    [{ maxDelay: 500 }, [200, 400, 500]],
    [{ maxDelay: 50 }, [50, 50, 50]],
    [{ maxDelay: 0 }, [0, 0, 0]],
    [{ initialDelay: 100_000 }, [100_000, 200_000, 300_000]],
    [{ initialDelay: 400_000 }, [400_000, 400_000, 400_000]],
    [{ initialDelay: 400_000, maxDelay: Infinity }, [400_000, 800_000, 1_600_000]],
  ])('without jitter, %o gives %j', (options, expected) => {
    expect(waits({ ...options, jitter: false })).toEqual(expected);
  });

  it('needs no options, and starts afresh on each iteration', () => {
    fixRandom(LOWEST);
    const schedule = backoff();
    expect([...schedule, ...schedule]).toEqual([200, 400, 800, 200, 400, 800]);
  });

  it('is lazy, so that an endless schedule can be read', () => {
    const [first, second] = backoff({ maxRetries: Infinity, jitter: false });
    expect([first, second]).toEqual([200, 400]);
  });
});

describe('jitter', () => {
  it.each([
    [false, [100, 200, 400], [100, 200, 400]],
    [0, [100, 200, 400], [100, 200, 400]],
    [0.5, [100, 200, 400], [149, 299, 599]],
    [3, [100, 200, 400], [399, 799, 1599]],
    ['full', [0, 0, 0], [99, 199, 399]],
    ['equal', [50, 100, 200], [99, 199, 399]],
    ['decorrelated', [100, 100, 100], [299, 896, 2687]],
  ] as const)('%s spans %j to %j', (jitter, lowest, highest) => {
    expect(waits({ initialDelay: 100, jitter }, LOWEST)).toEqual(lowest);
    expect(waits({ initialDelay: 100, jitter }, HIGHEST)).toEqual(highest);
  });

  it.each([0.25, 1, 'full', 'equal', 'decorrelated'] as const)(
    '%s stays spread out at the cap',
    (jitter) => {
      const last = (chance: number) =>
        waits({ initialDelay: 1000, maxDelay: 1000, maxRetries: 20, jitter }, chance)[19];
      expect(last(HIGHEST)).toBeGreaterThanOrEqual(999);
      expect(last(HIGHEST)).toBeLessThanOrEqual(1000);
      expect(last(0.5)).toBeLessThanOrEqual(900);
      expect(last(LOWEST)).toBeLessThan(last(0.5));
    },
  );

  it('draws anew for each wait', () => {
    fixRandom(0.75).mockReturnValueOnce(0.25).mockReturnValueOnce(0.5);
    expect(waits({ initialDelay: 100, factor: 1 })).toEqual([125, 150, 175]);
  });
});

describe('delay', () => {
  it.each([
    ['replaces the formula and its jitter', { delay: 70, initialDelay: 5, jitter: 3 }, 70],
    ['may be zero', { delay: 0 }, 0],
    ['may be zero from a function', { delay: () => 0 }, 0],
    ['lifts the default cap when fixed', { delay: 400_000 }, 400_000],
    ['keeps the default cap when a function', { delay: () => 400_000 }, 300_000],
    ['obeys maxDelay when fixed', { delay: 70, maxDelay: 50 }, 50],
    ['obeys maxDelay when a function', { delay: () => Infinity, maxDelay: 50 }, 50],
  ])('%s', (_, options, wait) => {
    expect(waits(options, HIGHEST)).toEqual([wait, wait, wait]);
  });

  it("falls back to that retry's place in the formula on undefined", () => {
    const delay = ({ attempt }) => (attempt === 2 ? 7 : undefined);
    expect(waits({ delay, jitter: false })).toEqual([200, 7, 800]);
  });

  it('is told the attempt and the sum of the waits so far', () => {
    expect(waits({ delay: ({ attempt, elapsed }) => attempt * 100 + elapsed })).toEqual([
      100, 300, 700,
    ]);
  });
});

describe('any schedule', () => {
  const runs = { seed: 20_260_303, numRuns: 300 };
  const number = (min: number, max: number) => fc.double({ min, max, noNaN: true });
  const chance = fc.oneof(number(LOWEST, HIGHEST), fc.constantFrom(LOWEST, HIGHEST));
  const mode = fc.constantFrom(false, 'full', 'equal', 'decorrelated');
  const ordinary = {
    initialDelay: fc.integer({ min: 1, max: 5000 }),
    factor: number(1, 4),
    maxRetries: fc.nat(12),
  };

  it('has one finite wait per retry, from 0 to the cap, however extreme the options', () => {
    const huge = (min: number) => fc.oneof(number(min, Number.MAX_VALUE), fc.constant(min));
    const options = fc.record({
      initialDelay: fc.oneof(huge(0), ordinary.initialDelay),
      factor: huge(1),
      jitter: fc.oneof(mode, huge(0)),
      maxDelay: fc.oneof(fc.nat(), huge(0), fc.constantFrom(undefined, Infinity)),
      maxRetries: fc.constantFrom(0, 1, 40, 1100),
    });
    const property = fc.property(options, chance, (options, chance) => {
      const cap = options.maxDelay ?? Math.max(300_000, options.initialDelay);
      const all = waits(options, chance);
      expect(all).toHaveLength(options.maxRetries);
      expect(all.filter((ms) => !(Number.isFinite(ms) && ms >= 0 && ms <= cap))).toEqual([]);
    });
    fc.assert(property, runs);
  });

  it("stays in its mode's window below the cap", () => {
    const options = fc.record({ ...ordinary, jitter: fc.oneof(mode, number(0, 5)) });
    const property = fc.property(options, chance, (options, chance) => {
      const { initialDelay, factor, jitter } = options;
      const all = waits({ ...options, maxDelay: Infinity }, chance);
      for (const [n, wait] of all.entries()) {
        const base = initialDelay * factor ** n;
        const [low, high] = {
          full: [0, base],
          equal: [base / 2, base],
          decorrelated: [initialDelay, 3 * (all[n - 1] ?? initialDelay)],
        }[jitter] ?? [base, base * (1 + Number(jitter))];
        expect(wait).toBeGreaterThanOrEqual(low);
        expect(wait).toBeLessThanOrEqual(high);
      }
    });
    fc.assert(property, runs);
  });

  it('is what retry() really waits, to the next millisecond', async () => {
    const options = fc.record({ ...ordinary, jitter: fc.oneof(mode, number(0, 5)) });
    const property = fc.asyncProperty(options, chance, async (options, chance) => {
      fixRandom(chance);
      expect((await play(fail, options)).gaps).toEqual(waits(options).map(Math.ceil));
    });
    await fc.assert(property, { ...runs, numRuns: 50 });
  });
});
