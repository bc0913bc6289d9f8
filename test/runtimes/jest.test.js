import { expect, test } from 'vitest';
import { output } from '../package/tools.js';
import { here, installed, node } from './support/binaries.js';

test.for(['node', 'jsdom'])(
  'works from Jest in CommonJS, in its %s environment',
  { timeout: 120_000 },
  async (environment, { signal }) => {
    const config = {
      rootDir: 'jest',
      testEnvironment: environment,
      testMatch: ['**/timers.cjs', `**/${environment}.cjs`],
      testTimeout: 15_000,
      transform: {},
    };
    const args = [installed('jest/bin/jest.js'), '--runInBand', '--no-cache', '--no-watchman'];
    args.push('--config', JSON.stringify(config));
    expect(await output(node(20), args, { cwd: here, signal })).toContain(
      'Test Suites: 2 passed, 2 total',
    );
  },
);
