import { defineConfig } from 'vitest/config';

// `npm run test:runtimes` points these at other releases, to run the same suites on them.
const { TEST_AXIOS, TEST_UNDICI } = process.env;
const alias = [
  ...(TEST_AXIOS ? [{ find: /^axios$/, replacement: TEST_AXIOS }] : []),
  ...(TEST_UNDICI ? [{ find: /^undici$/, replacement: TEST_UNDICI }] : []),
];

/** These patch globals for good (msw, OpenTelemetry), or reload the source under stubs. */
const CHANGE_THE_PROCESS = [
  'test/contract/{hooks-msw,otel,verdicts,waits}.test.ts',
  'test/core/{diagnostics,info}.test.ts',
];

export default defineConfig({
  resolve: { alias },
  test: {
    testTimeout: 15_000,
    // Much of the time goes on waiting for sockets, so more workers than cores pay off.
    maxWorkers: 4,
    restoreMocks: true,
    unstubGlobals: true,
    // The crowds of calls make much short-lived garbage, which a larger nursery collects cheaply.
    execArgv: ['--expose-gc', '--max-semi-space-size=32'],
    // Only the files that have changed are compiled again.
    experimental: { fsModuleCache: true },
    projects: [
      {
        extends: true,
        test: {
          name: 'unit-shared',
          include: ['test/**/*.test.ts'],
          exclude: [...CHANGE_THE_PROCESS, 'test/{integration,runtimes,docs,package}/**'],
          // Loading the clients and warming them up for each file would take most of the time.
          isolate: false,
          setupFiles: 'test/support/leaves-globals.ts',
        },
      },
      { extends: true, test: { name: 'unit-isolated', include: CHANGE_THE_PROCESS } },
      {
        extends: true,
        test: {
          name: 'integration',
          include: ['test/integration/**/*.test.ts'],
          testTimeout: 60_000,
          fileParallelism: false,
        },
      },
    ],
  },
});
