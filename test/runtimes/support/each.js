import { afterAll, beforeAll, describe } from 'vitest';
import { runtimes } from './runtimes.js';
import { stage } from './stage.js';

/**
 * Declares the tests of `define` once per runtime. It gets the runtime, with `serve(steps)` to
 * start a server for it and `perform(job)` to make a call inside it. `names` picks some runtimes.
 */
export function eachRuntime(define, names) {
  for (const runtime of runtimes.filter(({ name }) => names?.includes(name) ?? true)) {
    describe(runtime.name, () => {
      let agent;
      beforeAll(async () => {
        agent = await runtime.start();
      });
      afterAll(() => agent?.stop());

      async function serve(steps, options) {
        const server = await stage(steps, options);
        if (runtime.origin) {
          const home = runtime.origin === 'same' && !options?.tls ? server : await stage([404]);
          await agent.visit(home.url);
          home.dropConnections();
        }
        return server;
      }
      const isBrowser = runtime.origin !== undefined;
      define({ ...runtime, isBrowser, serve, perform: (job) => agent.perform(job) });
    });
  }
}
