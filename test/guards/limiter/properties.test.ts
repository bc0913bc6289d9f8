// The first two rules, at servers that are drawn from seeds.
import { describe, expect, it } from 'vitest';
import { runJob, seedList, succeeds } from '../../../bench/storm/job.js';
import { wrapFetch } from '../../../src/fetch.js';
import { createLimiter } from '../../../src/index.js';
import { drawLimited, drawUnlimited } from './draw.js';

const plain = (transport) => succeeds(wrapFetch(transport));
const limited = (transport, told) =>
  succeeds(wrapFetch(transport, { limiter: createLimiter(told) }));

const drawn = (draw, count: number) => seedList(count).map((seed) => ({ seed, ...draw(seed) }));

describe('it is never much worse than no limiter', () => {
  it.each(drawn(drawUnlimited, 20))('adds little time to $name', async (job) => {
    const without = await runJob(job, plain, job.seed);
    const untold = await runJob(job, limited, job.seed);
    expect(untold).toMatchObject({ lost: 0, early: 0 });
    expect(untold.took).toBeLessThan(without.took + 3000);
  });
});

describe('at a server with a limit', () => {
  it.each(drawn(drawLimited, 40))(
    'loses no call, and gains by knowing more: $name',
    async (job) => {
      const without = await runJob(job, plain, job.seed);
      const silent = await runJob({ ...job, server: job.silent }, limited, job.seed);
      const untold = await runJob(job, limited, job.seed);
      const told = await runJob({ ...job, told: job.truth }, limited, job.seed);

      for (const run of [silent, untold, told]) {
        // Chance can take any call's last retry, with a limiter or without.
        expect(run.lost).toBeLessThanOrEqual(job.noise === 'no noise' ? 0 : without.lost);
        expect(run.early).toBe(0);
      }
      // A bucket starts full and a window starts anywhere, which can favour either run by a period.
      const isNoSlower = (run, other) => run.finished <= other.finished * 1.5 + job.period + 2000;
      expect(isNoSlower(told, untold)).toBe(true);
      if (!job.isOverAsked) expect(isNoSlower(untold, silent)).toBe(true);
    },
  );
});
