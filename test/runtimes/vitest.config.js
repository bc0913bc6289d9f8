import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['*.test.js'],
    // Well under the 60 s waits that the abort tests must not sit through.
    testTimeout: 20_000,
    hookTimeout: 60_000,
    // Most of the time goes on waiting.
    maxWorkers: 2,
  },
});
