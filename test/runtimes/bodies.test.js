import { describe, expect, test } from 'vitest';
import { cut, early, endless, reset, stall } from '../support/server.ts';
import { trusted } from './support/certificate.js';
import { eachRuntime } from './support/each.js';
import { stage } from './support/stage.js';

const text = Array.from({ length: 10_000 }, (_, line) => line).join('\n');
const file = { headers: { etag: '"v1"', 'content-type': 'application/json' }, body: text };
const PUT = { method: 'PUT' };

/** Answers a `Range` request with the rest of the file. */
const rest =
  (etag) =>
  (res, { headers }) => {
    const from = Number(/\d+/.exec(headers.range)?.[0]);
    const range = `bytes ${from}-${text.length - 1}/${text.length}`;
    res.writeHead(206, { etag, 'content-range': range }).end(text.slice(from));
  };

eachRuntime(({ name, clients, isBrowser, origin, serve, perform }) => {
  describe.each(clients)('%s', (client) => {
    const isAxios = client.startsWith('axios');
    const call = ({ url }, job) => perform({ client, url, ...job });
    const received = ({ hits }) => hits.map(({ body }) => body.toString());

    test.each(['string', 'bytes', 'blob'])('replays a body of %s', async (kind) => {
      const server = await serve([503, reset, 200]);
      expect(await call(server, { init: PUT, body: { kind, text } })).toMatchObject({
        status: 200,
      });
      expect(received(server)).toEqual([text, text, text]);
    });

    test.runIf(client === 'fetch')('replays a form unchanged under a key', async () => {
      const server = await serve([503, 200]);
      const body = { kind: 'form', text };
      await call(server, { init: { method: 'POST' }, body, options: { idempotencyKey: true } });
      const [first, second] = server.hits;
      expect(second.body).toEqual(first.body);
      const form = await new Response(second.body, { headers: second.headers }).formData();
      expect(await form.get('file').text()).toBe(text);
    });

    test.runIf(client === 'fetch')('replays a Request of a string, with its length', async () => {
      const server = await serve([503, reset, 200]);
      await call(server, { init: { ...PUT, asRequest: true }, body: { kind: 'string', text } });
      expect(received(server)).toEqual([text, text, text]);
      const lengths = server.hits.map(({ headers }) => Number(headers['content-length']));
      expect(lengths).toEqual([text.length, text.length, text.length]);
    });

    const streams = {
      fetch: [
        ['a stream', 'stream', PUT],
        ['a Request of a stream', 'stream', { ...PUT, asRequest: true }],
        ...(isBrowser ? [] : [['an async iterable', 'iterable', PUT]]),
      ],
      'axios over fetch': [['a stream', 'stream', PUT]],
      undici: [['an async iterable', 'iterable', PUT]],
    };
    // Chromium streams uploads only over HTTP/2, which here is always another origin.
    // Firefox cannot stream one at all.
    const streamable = origin === 'same' || name === 'Firefox' ? [] : (streams[client] ?? []);
    const serveStreams = (steps) => serve(steps, isBrowser ? { tls: trusted } : {});

    for (const [what, kind, init] of streamable) {
      const job = { init, body: { kind, text } };

      test(`replays ${what}`, async () => {
        const server = await serveStreams([503, 503, 200]);
        expect(await call(server, job)).toMatchObject({ status: 200 });
        expect(received(server)).toEqual([text, text, text]);
      });

      test(`replays ${what} that was answered before its end`, async () => {
        const server = await serveStreams([early(503), 200]);
        expect(await call(server, job)).toMatchObject({ status: 200 });
        expect(received(server).at(-1)).toBe(text);
      });

      test(`sends ${what} once, and whole, if it is over maxBufferSize`, async () => {
        const server = await serveStreams([503, 200]);
        const report = await call(server, { ...job, options: { maxBufferSize: 1000 } });
        expect(report).toMatchObject({ status: 503, reason: 'body-not-replayable' });
        expect(received(server)).toEqual([text]);
      });
    }

    test('retries a download that is cut, when it is buffered', async () => {
      const server = await serve([cut({ body: text }, 20_000), file]);
      const report = await call(server, { options: isAxios ? {} : { bufferResponse: true } });
      expect(report).toMatchObject({ status: 200, text, retries: [{ error: {} }] });
    });

    test.runIf(isBrowser)('retries a buffered download whose connection is reset', async () => {
      const begin = (res, hit) => {
        res.writeHead(200, { 'content-length': text.length }).write(text.slice(0, 20_000));
        setTimeout(reset, 100, res, hit);
      };
      const options = isAxios ? {} : { bufferResponse: true };
      const report = await call(await serve([begin, file]), { options });
      expect(report).toMatchObject({ status: 200, text, retries: [{ error: {} }] });
    });

    test('retries a buffered download that stalls', async () => {
      const server = await serve([stall({}), file]);
      const options = { bufferResponse: true, attemptTimeout: 500, maxRetries: 10 };
      expect(await call(server, { options })).toMatchObject({ status: 200, text });
    });

    if (isAxios) return;

    test('lets go of a 503 whose body never ends', async () => {
      const server = await serve([endless(503), 200]);
      expect(await call(server)).toMatchObject({ status: 200 });
      await expect.poll(server.openRequests, { timeout: 10_000 }).toBe(0);
    });

    /** Downloads the file, and cuts it once the reader has had a part. */
    async function cutDownload(next) {
      let first;
      const begin = (res) => {
        first = res.writeHead(200, { ...file.headers, 'content-length': text.length });
        res.write(text.slice(0, 20_000));
      };
      const server = await serve([begin, next]);
      const cutter = await stage([(res) => res.end(() => first.destroy())]);
      const cue = { bytes: 20_000, url: cutter.url };
      return { server, report: await call(server, { options: { resume: true }, cue }) };
    }

    test('resumes a download that is cut', async () => {
      const { server, report } = await cutDownload(rest('"v1"'));
      expect(report).toMatchObject({ status: 200, text });
      expect(server.hits[1].headers).toMatchObject({ range: 'bytes=20000-', 'if-range': '"v1"' });
      if (client === 'fetch') expect(report.url).toBe(server.url);
    });

    test('fails a download rather than resume it from another version', async () => {
      const { server, report } = await cutDownload(rest('"v2"'));
      expect(server.hits).toHaveLength(2);
      expect(report).toMatchObject({ status: 200, error: {} });
      expect(report.text).toBeUndefined();
    });
  });
});
