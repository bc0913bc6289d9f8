import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { retryInfo } from '../../src/index.js';
import { clients, failureOf, showsResponse, watched } from '../support/clients.js';
import { ranged } from '../support/files.js';
import { cut, reset, serve, stall } from '../support/server.js';
import { fakeWaits, letIoRun, until } from '../support/waits.js';

const body = '0123456789';
const file = { body, headers: { etag: '"v1"' } };

describe.each(clients)('$name', (client) => {
  /** Reads a download to its end or its error. */
  async function download(steps, policy, init = {}) {
    const { url, hits } = await serve(...steps);
    const { options, seen } = watched(policy ?? {});
    const response = await client.create(policy && options)(url, { stream: true, ...init });
    const chunks = [];
    let error;
    try {
      for await (const chunk of response.body) chunks.push(chunk);
    } catch (thrown) {
      error = thrown;
    }
    const text = Buffer.concat(chunks).toString('latin1');
    return { response, text, error, hits, sent: hits.length, ...seen };
  }

  it('leaves a cut stream to the reader by default', async () => {
    const outcome = await download([ranged(file, 4), ranged(file)], {});
    expect(outcome).toMatchObject({ text: '0123', error: expect.any(Error), sent: 1 });
  });

  it.runIf(client.adapter === 'axios')('retries a cut body that axios was buffering', async () => {
    const { url } = await serve(cut(file, 4), file);
    expect(await (await client.create({ initialDelay: 0 })(url)).text()).toBe(body);
  });

  describe('bufferResponse', () => {
    it('retries a cut body from its start', async () => {
      const outcome = await download([cut(file, 4), { body: 'newer' }], { bufferResponse: true });
      expect(outcome).toMatchObject({ text: 'newer', error: undefined, sent: 2 });
    });

    it('keeps a large body whole', async () => {
      const large = randomBytes(2 ** 21).toString('latin1');
      const steps = [{ body: Buffer.from(large, 'latin1') }];
      expect((await download(steps, { bufferResponse: true })).text === large).toBe(true);
    });

    it('rejects when every body is cut', async () => {
      const { url, hits } = await serve(cut(file, 4));
      const { options, seen } = watched({ bufferResponse: true, maxRetries: 1 });
      await failureOf(client.create(options)(url, { stream: true }));
      expect([hits.length, seen.reasons]).toEqual([2, ['exhausted']]);
    });

    it('does not wait for the body of a response that it will discard', async () => {
      const outcome = await download([stall({ status: 503 }), file], { bufferResponse: true });
      expect(outcome).toMatchObject({ text: body, sent: 2 });
    });

    it('retries a stalled body under attemptTimeout', async () => {
      const { url, hits } = await serve(stall({}), file);
      fakeWaits();
      const send = client.create({ bufferResponse: true, attemptTimeout: 1000, delay: 10 });
      const call = send(url, { stream: true });
      await until(() => hits.length);
      await letIoRun();
      await vi.advanceTimersByTimeAsync(1010);
      expect(await (await call).text()).toBe(body);
      await until(() => hits[0].socket.destroyed);
    });

    it('ends a stalled body at totalTimeout', async () => {
      const { url, hits } = await serve(stall({}));
      const { options, seen } = watched({ bufferResponse: true, totalTimeout: 1000 });
      fakeWaits();
      const failing = failureOf(client.create(options)(url, { stream: true }));
      await until(() => hits.length);
      await letIoRun();
      await vi.advanceTimersByTimeAsync(1000);
      await failing;
      expect(seen.reasons).toEqual(['total-timeout']);
    });
  });

  describe('resume', () => {
    const resume = { resume: true };
    const asked = (hits) => hits.map(({ headers }) => [headers.range, headers['if-range']]);

    it('continues from each cut, through other faults', async () => {
      const steps = [ranged(file, 4), 503, reset, ranged(file, 3), ranged(file)];
      const { hits, response, ...rest } = await download(steps, { ...resume, maxRetries: 4 });
      expect(rest).toMatchObject({ text: body, error: undefined, reasons: [] });
      expect(asked(hits)).toEqual([
        [undefined, undefined],
        ...Array(3).fill(['bytes=4-', '"v1"']),
        ['bytes=7-', '"v1"'],
      ]);
      expect([response.status, response.header('content-length')]).toEqual([200, '10']);
      if (client.adapter !== 'undici') expect(retryInfo(response.raw)?.attempts).toBe(5);
    });

    it("continues within the caller's own range", async () => {
      const init = { headers: { Range: 'bytes=2-7' } };
      const { text, hits } = await download([ranged(file, 2), ranged(file)], resume, init);
      expect([text, hits[1].headers.range]).toEqual(['234567', 'bytes=4-7']);
    });

    it('takes an old Last-Modified for a validator', async () => {
      const dated = { body, headers: { 'last-modified': 'Tue, 03 Mar 2020 14:05:09 GMT' } };
      expect((await download([ranged(dated, 4), ranged(dated)], resume)).text).toBe(body);
    });

    describe('under Last-Modified', () => {
      const dated = { body, headers: { 'last-modified': 'Tue, 03 Mar 2020 14:05:09 GMT' } };
      const rest = (headers) => ({ status: 206, headers, body: '456789' });

      it.each(['4-9/10', '4-9/*'])('takes a 206 of %s that leaves it out', async (range) => {
        const steps = [ranged(dated, 4), rest({ 'content-range': `bytes ${range}` })];
        expect(await download(steps, resume)).toMatchObject({ text: body, error: undefined });
      });

      it('refuses a 206 that has another', async () => {
        const headers = {
          'content-range': 'bytes 4-9/10',
          'last-modified': 'Wed, 04 Mar 2020 14:05:09 GMT',
        };
        const outcome = await download([ranged(dated, 4), rest(headers)], resume);
        expect(outcome).toMatchObject({ text: '0123', error: expect.any(Error) });
      });
    });

    describe('of a POST that is cut before its first byte', () => {
      const post = { method: 'POST', body: 'prompt' };
      const silent = (afterMs) => (res) => {
        res.writeHead(200).flushHeaders();
        setTimeout(() => res.socket.destroy(), afterMs);
      };
      const events = (res) => res.writeHead(200).write(body, () => res.end());

      it.each([5, 260])('restarts it after %i ms if it is safe to resend', async (afterMs) => {
        const { text, hits } = await download(
          [silent(afterMs), events],
          { ...resume, idempotent: true },
          post,
        );
        expect([text, hits.map((hit) => `${hit.body}`)]).toEqual([body, ['prompt', 'prompt']]);
      });

      it('leaves it cut if it is not', async () => {
        const outcome = await download([silent(25), events], resume, post);
        expect(outcome).toMatchObject({ error: expect.any(Error), sent: 1 });
      });
    });

    it("shares the call's retry limit", async () => {
      const outcome = await download([503, ranged(file, 2)], { ...resume, maxRetries: 2 });
      expect(outcome).toMatchObject({ text: '0123', sent: 3, reasons: ['exhausted'] });
      expect(outcome.error).toBeInstanceOf(Error);
    });

    it('restarts cleanly, on a new version, if no byte had come', async () => {
      const newer = { body: 'newer', headers: { etag: '"v2"' } };
      const { text, response } = await download([ranged(file, 0, 0), ranged(newer)], resume);
      expect([text, response.header('etag')]).toEqual(['newer', '"v2"']);
    });

    const now = new Date().toUTCString();
    const part = (range, headers = file.headers, rest = '456789') => ({
      status: 206,
      headers: { ...headers, 'content-range': `bytes ${range}` },
      body: rest,
    });

    it.each([
      ['there is no validator', {}],
      ['the ETag is weak', { etag: 'W/"v1"', 'last-modified': 'Tue, 03 Mar 2020 14:05:09 GMT' }],
      ['Last-Modified is too fresh', { 'last-modified': now, date: now }],
    ])('asks for nothing when %s', async (_, headers) => {
      const outcome = await download([ranged({ body, headers }, 4), part('4-9/10')], resume);
      expect(outcome).toMatchObject({ text: '0123', sent: 1, reasons: ['body-not-replayable'] });
      expect(outcome.error).toBeInstanceOf(Error);
    });

    it.each([
      ['ignores Range', file],
      ['has a new version', ranged({ body: 'abcdefghij', headers: { etag: '"v2"' } })],
      ['ignores If-Range', part('4-9/10', { etag: '"v2"' })],
      ['drops the validator', part('4-9/10', {})],
      ['starts elsewhere', part('3-9/10', file.headers, '3456789')],
      ['stops short', part('4-7/10', file.headers, '4567')],
      ['has another total', part('4-9/11')],
      [
        'encodes the part',
        part('4-9/10', { etag: '"v1"', 'content-encoding': 'gzip' }, gzipSync('456789')),
      ],
      ['has lost the file', 404],
      ['cannot satisfy the range', 416],
    ])('gives the original error when the server %s', async (_, answer) => {
      const bare = await download([ranged(file, 4)], null);
      const { text, error, sent } = await download([ranged(file, 4), answer], resume);
      expect([text, sent]).toEqual(['0123', 2]);
      expect([error.name, error.message]).toEqual([bare.error.name, bare.error.message]);
    });

    it.each(['45', '456789abc'])('fails on a part of %j that belies its range', async (rest) => {
      const { error } = await download(
        [ranged(file, 4), part('4-9/10', file.headers, rest)],
        resume,
      );
      expect(error).toBeInstanceOf(Error);
    });

    describe.runIf(client.adapter !== 'undici' && showsResponse(client))(
      'behind a redirect',
      () => {
        const to = (location) => ({ status: 302, headers: { location } });
        const hashed = { body, headers: { etag: '"9e107d9d372bb6826bd81d3542a419d6"' } };
        const through = (from, next, served) =>
          download([to(from), ranged(served, 4), to(next), ranged(served)], resume);

        it.each([
          ['/a', '/a', file],
          ['/a?signature=1', '/a?signature=2', hashed],
        ])('continues %s from %s', async (from, next, served) => {
          expect(await through(from, next, served)).toMatchObject({ text: body, error: undefined });
        });

        it.each([
          ['/a', '/b', hashed],
          ['/file?id=a', '/file?id=b', file],
        ])('never joins %s to %s, whatever the validator', async (from, next, served) => {
          const outcome = await through(from, next, served);
          expect(outcome).toMatchObject({ text: '0123', error: expect.any(Error), sent: 4 });
        });
      },
    );

    it('never continues decoded content', async () => {
      const zipped = gzipSync(randomBytes(50_000));
      const encoded = { body: zipped, headers: { etag: '"v1"', 'content-encoding': 'gzip' } };
      const { hits } = await download([ranged(encoded, 30_000, 100), ranged(encoded)], resume);
      expect(asked(hits)).toEqual([[undefined, undefined]]);
    });

    it('continues neither an error page nor a PUT', async () => {
      const page = await download([cut({ ...file, status: 404 }, 4), part('4-9/10')], resume);
      const put = await download([ranged(file, 4), part('4-9/10')], resume, { method: 'PUT' });
      expect([page.sent, put.sent]).toEqual([1, 1]);
    });

    it('stops waiting for the rest when the caller aborts', async () => {
      const controller = new AbortController();
      const policy = { ...resume, delay: 600_000, onRetry: () => controller.abort() };
      const outcome = await download([ranged(file, 4)], policy, { signal: controller.signal });
      expect(outcome.error).toBeDefined();
      await until(() => outcome.reasons.length);
      expect(outcome).toMatchObject({ sent: 1, reasons: ['aborted'] });
    });

    it('closes the continuation when the reader loses interest', async () => {
      const rest = stall({ status: 206, headers: part('4-9/10').headers }, '45');
      const { url, hits } = await serve(ranged(file, 4), rest);
      const response = await client.create({ ...resume, initialDelay: 0 })(url, { stream: true });
      let size = 0;
      for await (const chunk of response.body) {
        size += chunk.length;
        if (size === 6) break;
      }
      await until(() => hits[1].socket.destroyed);
      expect(hits).toHaveLength(2);
    });

    it('gives one whole version or an error, whatever is cut and swapped', async () => {
      const SIZE = 40_000;
      const versions = [SIZE, SIZE, SIZE + 9].map((size) => randomBytes(size));
      const answer = fc.record({
        version: fc.oneof({ weight: 5, arbitrary: fc.constant(0) }, fc.nat(2)),
        cutAt: fc.option(fc.nat(SIZE), { nil: undefined, freq: 4 }),
        ignores: fc.constantFrom('', '', '', '', 'range', 'if-range'),
      });
      const tally = { resumed: 0, failed: 0 };
      const property = fc.asyncProperty(
        fc.array(answer, { minLength: 1, maxLength: 4 }),
        fc.constantFrom('"', '"', '"', 'W/"'),
        async (answers, quote) => {
          const steps = [...answers, { version: 0, ignores: '' }].map(
            ({ version, cutAt, ignores }) => {
              const served = { body: versions[version], headers: { etag: `${quote}v${version}"` } };
              return (res, hit) => {
                const headers = { ...hit.headers, [ignores]: undefined };
                ranged(served, cutAt, 3)(res, { ...hit, headers });
              };
            },
          );
          const { error, text, response, hits } = await download(steps, {
            ...resume,
            maxRetries: 5,
          });
          const promised = versions[response.header('etag').at(-2)].toString('latin1');
          expect(error ? promised.startsWith(text) : promised === text).toBe(true);
          if (error) tally.failed++;
          else if (hits.at(-1).headers.range) tally.resumed++;
        },
      );
      await fc.assert(property, { seed: 20261220, numRuns: 50 });
      expect(Math.min(tally.resumed, tally.failed)).toBeGreaterThan(0);
    });
  });
});
