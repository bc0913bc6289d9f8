import axios from 'axios';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch, wrapGlobalFetch } from 'undaunted/fetch';
import { describe, expect, onTestFinished, test } from 'vitest';
import { serve } from '../../support/server.ts';

// An outer policy sends 2 requests, an inner one 3, and both together 6.
const OUTER = { delay: 1, maxRetries: 1 };
const INNER = { delay: 1, maxRetries: 2 };

/** Declares the tests of one release of msw. Two releases cannot share a process. */
export function describeMsw({ http, HttpResponse, passthrough }, setupServer) {
  describe.each(['before', 'after'])('started %s wrapGlobalFetch', (order) => {
    function start(...handlers) {
      const server = setupServer(...handlers);
      const steps = [
        () => {
          server.listen();
          onTestFinished(() => server.close());
        },
        () => onTestFinished(wrapGlobalFetch(INNER)),
      ];
      for (const step of order === 'before' ? steps : steps.reverse()) step();
    }

    const viaAxios = (url) => {
      const api = axios.create({ adapter: 'fetch', validateStatus: null });
      attachRetry(api, OUTER);
      return api.get(url);
    };

    describe.each([
      ['wrapFetch', (url) => wrapFetch(OUTER)(url)],
      [
        'wrapFetch with a Request',
        (url) => wrapFetch(OUTER)(new Request(url, { method: 'PUT', body: 'a' })),
      ],
      ['axios over fetch', viaAxios],
    ])('under %s', (_, send) => {
      test('a mock is asked once for each outer attempt', async () => {
        const { url } = await serve(200);
        let asked = 0;
        start(http.all(url, () => new HttpResponse(`${++asked}`, { status: 503 })));
        expect((await send(url)).status).toBe(503);
        expect(asked).toBe(2);
      });

      test('so is the server that it passes through to', async () => {
        const { url, hits } = await serve(503);
        start(http.all(url, passthrough));
        expect((await send(url)).status).toBe(503);
        expect(hits).toHaveLength(2);
      });
    });

    test("a handler's own request keeps its retries", async () => {
      const { url, hits } = await serve(503);
      start(
        http.get(`${url}/backend`, passthrough),
        http.get(`${url}/a`, async () =>
          HttpResponse.text(await (await fetch(`${url}/backend`)).text()),
        ),
      );
      await wrapFetch(OUTER)(`${url}/a`);
      expect(hits).toHaveLength(3);
    });
  });
}
