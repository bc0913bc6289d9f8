import { defineConfig } from 'vitest/config';

// `npm run test:runtimes` points these at other releases, to run the same suites on them.
const { TEST_AXIOS, TEST_UNDICI } = process.env;
const alias = [
  ...(TEST_AXIOS ? [{ find: /^axios$/, replacement: TEST_AXIOS }] : []),
  ...(TEST_UNDICI ? [{ find: /^undici$/, replacement: TEST_UNDICI }] : []),
];

export default defineConfig({
  resolve: { alias },
  test: {
    testTimeout: 15_000,
    // Much of the time goes on waiting for sockets, so more workers than cores pay off.
    maxWorkers: 4,
    restoreMocks: true,
    unstubGlobals: true,
    execArgv: ['--expose-gc'],
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: [
            'test/{core,http,guards,adapters,contract,types}/**/*.test.ts',
            'test/differential/**/*.test.ts',
          ],
        },
      },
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
