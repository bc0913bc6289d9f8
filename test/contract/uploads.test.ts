import { randomBytes } from 'node:crypto';
import { createReadStream, readFileSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import LegacyFormData from 'form-data';
import * as undici from 'undici';
import { describe, expect, it, vi } from 'vitest';
import { clients, failureOf, watched } from '../support/clients.js';
import { closedPort, early, reset, serve } from '../support/server.js';
import { letIoRun, until } from '../support/waits.js';

const data = randomBytes(200_000);
const pieces = () => [0, 1, 2, 3].map((n) => data.subarray(n * 50_000, (n + 1) * 50_000));
const nodeStream = () => Readable.from(pieces(), { objectMode: false });

const causes = (error) => (error ? [error, ...causes(error.cause)] : []);

describe.each(clients)('$name', (client) => {
  async function put(steps, body, policy = {}, init = {}) {
    const { url, hits } = await serve(...steps);
    const { options, seen } = watched(policy);
    const response = await client.create(options)(url, { method: 'PUT', body, ...init });
    const whole = hits.filter(({ complete }) => complete).map((hit) => hit.body);
    return { response, status: response.status, hits, whole, ...seen };
  }
  const expectCopies = (bodies, count, of = data) =>
    expect(bodies.map((body) => body.equals(of))).toEqual(Array(count).fill(true));

  const streams = {
    'a Node stream': nodeStream,
    ...(client.name !== 'axios over http' && {
      'a web stream': () => Readable.toWeb(nodeStream()),
    }),
    // axios turns any other object into JSON.
    ...(client.adapter !== 'axios' && {
      'an async iterable': async function* () {
        yield* pieces();
      },
    }),
  };

  // Under fetch a dispatcher is handed every body as a stream.
  describe.runIf(client.overrides)('bodies that can be read again', () => {
    const form = new (client.adapter === 'undici' ? undici.FormData : FormData)();
    form.append('a "b"', 'line\nbreak');
    form.append('file', new Blob([data], { type: 'image/png' }), 'c.png');

    it.each([
      ['a string', data.toString('hex'), Buffer.from(data.toString('hex'))],
      ['a buffer', data, data],
      ['a Blob', new Blob([data]), data],
    ])('are replayed whatever maxBufferSize says: %s', async (_, body, bytes) => {
      expectCopies((await put([503, reset, 200], body, { maxBufferSize: 0 })).whole, 3, bytes);
    });

    const parse = ({ body, headers }) => new Response(body, { headers }).formData();

    it.each([false, true])('include FormData (under a key: %s)', async (keyed) => {
      const headers = keyed ? { 'idempotency-key': 'k' } : {};
      const { hits, whole } = await put([503, 200], form, { maxBufferSize: 0 }, { headers });
      expect(hits).toHaveLength(2);
      if (keyed) expectCopies(whole, 2, whole[0]);
      // Bare axios over fetch labels a form as URL-encoded.
      if (!keyed && client.name === 'axios over fetch') return;
      for (const hit of hits) {
        const sent = await parse(hit);
        const file = sent.get('file') as File;
        expect(sent.get('a "b"')).toBe('line\r\nbreak');
        expect([file.name, file.type]).toEqual(['c.png', 'image/png']);
        expectCopies([Buffer.from(await file.arrayBuffer())], 1);
      }
    });

    it('include the form-data package, with its type and length', async () => {
      const legacy = new LegacyFormData();
      legacy.append('name', 'value');
      legacy.append('file', createReadStream(import.meta.filename));
      const { hits, whole } = await put([503, 200], legacy);
      expectCopies(whole, 2, whole[0]);
      expect(hits[1].headers['content-length']).toBe(String(whole[0].length));
      const file = (await parse(hits[1])).get('file') as File;
      expect(await file.text()).toBe(readFileSync(import.meta.filename, 'utf8'));
    });
  });

  describe.each(Object.entries(streams))('%s', (_, make) => {
    it('is recorded and sent whole each time', async () => {
      expectCopies((await put([503, reset, 200], make())).whole, 3);
    });

    it('is replayed when it just fits maxBufferSize', async () => {
      expectCopies((await put([503, 200], make(), { maxBufferSize: data.length })).whole, 2);
    });

    it('is sent whole, once, when it does not', async () => {
      const { response, whole, reasons } = await put([503, 200], make(), {
        maxBufferSize: data.length - 1,
      });
      expect([await response.text(), reasons]).toEqual(['body of 503', ['body-not-replayable']]);
      expectCopies(whole, 1);
    });

    it('survives a refused connection', async () => {
      const { url, hits } = await serve(200);
      const send = client.create({ initialDelay: 0, beforeRetry: () => ({ url }) });
      await send(await closedPort(), { method: 'PUT', body: make() });
      expectCopies([hits[0].body], 1);
    });
  });

  it('sends the record and then the rest when the server answered early', async () => {
    const source = new PassThrough();
    const [first, ...rest] = pieces();
    source.write(first);
    const beforeRetry = () => void Readable.from(rest).pipe(source);
    const { status, hits, whole } = await put([early(503), 200], source, { beforeRetry });
    expect([status, hits.length]).toEqual([200, 2]);
    // The first upload was broken off, not passed off as complete.
    expectCopies(whole, 1);
    await until(() => hits[0].socket.destroyed);
  });

  it('is safe from a source that fills the same buffer again', async () => {
    const reused = Buffer.alloc(4);
    const refill = async function* () {
      for (const letter of 'abc') {
        yield reused.fill(letter);
        await letIoRun();
      }
    };
    const { whole } = await put([503, 200], Readable.from(refill(), { highWaterMark: 0 }));
    expect(whole.map(String)).toEqual(['aaaabbbbcccc', 'aaaabbbbcccc']);
  });

  it("ends the call with the source's own error, even one that looks transient", async () => {
    const mine = Object.assign(new Error('disk'), { code: 'ECONNRESET' });
    const source = new PassThrough();
    source.write('part');
    const { url, hits } = await serve(200);
    const failing = failureOf(
      client.create({ initialDelay: 0 })(url, { method: 'PUT', body: source }),
    );
    await until(() => hits.length);
    source.destroy(mine);
    expect(causes(await failing)).toContain(mine);
    await letIoRun();
    expect(hits.map(({ complete }) => complete)).toEqual([false]);
  });

  it.runIf(client.overrides)('never sends a used stream as an empty body', async () => {
    const used = nodeStream();
    await used.toArray();
    const { url, hits } = await serve(200);
    await failureOf(client.create({ initialDelay: 0 })(url, { method: 'PUT', body: used }));
    expect(hits.filter(({ complete }) => complete)).toEqual([]);
  });

  it.runIf(client.overrides)('closes the source when the call is aborted in a wait', async () => {
    const source = new PassThrough();
    source.write('part');
    const controller = new AbortController();
    const policy = { delay: 60_000, onRetry: () => controller.abort() };
    await failureOf(put([early(503)], source, policy, { signal: controller.signal }));
    await until(() => source.destroyed);
    expect(source.readableEnded).toBe(false);
  });

  describe.runIf(client.overrides)('the body factory', () => {
    it('makes a fresh body of any size for each attempt', async () => {
      const body = vi.fn(async () => nodeStream());
      const { whole } = await put(
        [503, 503, 200],
        undefined,
        { maxBufferSize: 0 },
        { retry: { body } },
      );
      expectCopies(whole, 3);
      expect(body).toHaveBeenCalledTimes(3);
    });

    it('may make bodies of different lengths', async () => {
      const bodies = ['short', 'a good deal longer'];
      const { whole } = await put(
        [503, 200],
        undefined,
        {},
        { retry: { body: () => bodies.shift() } },
      );
      expect(whole.map(String)).toEqual(['short', 'a good deal longer']);
    });

    it('has an abandoned body closed', async () => {
      const abandoned = new PassThrough();
      abandoned.write('part');
      const bodies = [abandoned, nodeStream()];
      const retry = { body: () => bodies.shift() };
      expectCopies((await put([early(503), 200], undefined, {}, { retry })).whole, 1);
      expect(abandoned.destroyed).toBe(true);
    });

    it('has a body closed that came after the abort', async () => {
      const late = nodeStream();
      const controller = new AbortController();
      const body = async () => {
        controller.abort();
        await letIoRun();
        return late;
      };
      await failureOf(put([200], undefined, {}, { retry: { body }, signal: controller.signal }));
      await until(() => late.destroyed);
      expect(late.readableEnded).toBe(false);
    });

    it('must return something', async () => {
      const error = await failureOf(put([200], undefined, {}, { retry: { body() {} } }));
      expect(error.message).toMatch(/the result of body takes a request body, got undefined/);
    });

    it('may not return the same stream twice', async () => {
      const same = nodeStream();
      const error = await failureOf(put([503], undefined, {}, { retry: { body: () => same } }));
      expect(error.message).toMatch(/body must return a fresh body/);
    });
  });
});
