import { Readable } from 'node:stream';
import * as undici from 'undici';
import { describe } from 'vitest';
import { closedPort } from '../../support/server.js';
import {
  echo,
  fate,
  generate,
  midUpload,
  nodeStream,
  oldStream,
  webStream,
} from '../support/bodies.js';
import { described, latch } from '../support/compare.js';
import { POST, PUT, read, same } from './run.js';

function form() {
  const data = new undici.FormData();
  data.append('file', new Blob(['ab']), 'a.txt');
  return data;
}

describe('the body of request()', () => {
  for (const [kind, proof, body] of [
    ['a string', 'content-length: 3', () => 'aé'],
    ['a view of a buffer', 'content-length: 2', () => new DataView(new ArrayBuffer(8), 2, 2)],
    ['a Blob', 'content-type: a/b', () => new Blob(['ab'], { type: 'a/b' })],
    ['a form', 'multipart/form-data', form],
    ['an array', 'chunked', () => ['a', 'b']],
    ['an iterator', 'chunked', () => ['a', 'b'].values()],
    ['an async generator', 'chunked', () => generate('a', '', Buffer.from('b'))],
    ['a web stream', 'chunked', () => webStream('a', 'b', null).stream],
    ['an object-mode stream', 'chunked', () => Readable.from(['a', 'b'])],
    ['a stream that has ended', 'content-length: 2', () => nodeStream('ab', null)],
    ['an empty stream', 'content-length: 0', () => nodeStream(null)],
    ['an old-style stream', 'chunked', () => oldStream('a', 'b')],
  ] as const) {
    same(kind, proof, async (t) => {
      const { text } = await read(
        t.over().request({ ...PUT, origin: await t.serveAfter503(200), body: body() as never }),
      );
      return text;
    });
  }

  same('a stream of a declared length', '"ended":true', async (t) => {
    const body = Readable.from(['a', 'b']);
    const client = t.over(new undici.Client(await t.serveAfter503(echo)));
    const response = client.request({ ...PUT, body, headers: { 'Content-Length': '2' } });
    return [await read(response), await fate(body)];
  });

  same('a stream that is not destroyed at its end', '"ended":true', async (t) => {
    const body = Readable.from(['a', 'b'], { autoDestroy: false });
    return [await read((await t.client(echo)).request({ ...PUT, body })), await fate(body)];
  });

  same('an empty stream that is not destroyed at its end', '"ended":true', async (t) => {
    const body = new Readable({ autoDestroy: false, read() {} });
    body.push(null);
    return [await read((await t.client(echo)).request({ ...PUT, body })), await fate(body)];
  });

  same('a web stream whose first chunk was taken', '"text":"b"', async (t) => {
    const { stream } = webStream('a', 'b', null);
    const reader = stream.getReader();
    await reader.read();
    reader.releaseLock();
    return read((await t.client(echo)).request({ ...PUT, body: stream as never }));
  });

  /** What the call and the stream came to. The bytes sent before a failure are a race. */
  async function failing(t, body, options = {}, step = echo) {
    const call = (await t.client(step)).request({ ...PUT, body, ...options });
    const outcome = await read(call).catch(described);
    const seen = [outcome, body instanceof Readable && (await fate(body))];
    t.ignoreWire();
    return seen;
  }

  same('a stream that is longer than declared', 'CONTENT_LENGTH_MISMATCH', (t) =>
    failing(t, nodeStream('ab'), { headers: { 'content-length': '1' } }),
  );

  same('a stream that is shorter than declared', 'CONTENT_LENGTH_MISMATCH', (t) =>
    failing(t, generate('ab'), { headers: { 'content-length': '3' } }),
  );

  same('an endless stream of objects', 'ERR_INVALID_ARG_TYPE', (t) => {
    const rows = new Readable({ objectMode: true, read: () => rows.push({ row: 1 }) });
    return failing(t, rows);
  });

  for (const chunk of [1, null]) {
    same(`a generator that yields ${chunk}`, 'ERR_INVALID_ARG_TYPE', (t) =>
      failing(t, generate(chunk)),
    );
  }

  same('a generator that throws', 'RangeError', (t) => {
    async function* body() {
      yield 'a';
      throw Object.assign(new RangeError('mine'), { code: 'ECONNRESET' });
    }
    return failing(t, body());
  });

  for (const reason of [undefined, new RangeError('mine')]) {
    const proof = reason ? 'mine' : 'UND_ERR_ABORTED';

    same(`destroy(${reason ?? ''}) of a stream that is being sent`, proof, (t) => {
      const body = nodeStream('a');
      const destroy = midUpload(() => body.destroy(reason));
      return failing(t, body, {}, destroy);
    });

    same(`destroy(${reason ?? ''}) of a stream while it connects`, proof, async (t) => {
      const body = nodeStream('a');
      const call = (await t.client(echo)).request({ ...PUT, body });
      body.destroy(reason);
      t.ignoreWire();
      return call;
    });
  }

  same('an abort while a stream is being sent', /enough.*enough/, (t) => {
    const controller = new AbortController();
    const abort = midUpload(() => controller.abort(new Error('enough')));
    return failing(t, nodeStream('a'), { signal: controller.signal }, abort);
  });

  same('a connection lost while a stream is being sent', /UND_ERR_SOCKET.*UND_ERR_SOCKET/, (t) => {
    const hangUp = midUpload((res) => res.socket.end());
    return failing(t, nodeStream('a'), POST, hangUp);
  });

  same('a refused connection', /ECONNREFUSED.*ECONNREFUSED/, async (t) => {
    const body = nodeStream('a');
    const call = t.over().request({ ...PUT, origin: await closedPort(), body });
    return [await call.catch(described), await fate(body)];
  });

  same('invalid options beside a stream', /INVALID_ARG.*INVALID_ARG/, (t) =>
    failing(t, nodeStream('a'), { path: 'no slash' }),
  );

  for (const status of [200, 413]) {
    const answer = midUpload((res) => res.writeHead(status).end());

    same(`a ${status} before a stream has ended`, '"ended":false', (t) =>
      failing(t, nodeStream('a'), {}, answer),
    );

    same(`a ${status} before a generator has ended`, 'returned', async (t) => {
      const [answered, returned] = [latch(), latch<string>()];
      async function* body() {
        try {
          yield 'a';
          await answered.opened;
          for (;;) yield 'b';
        } finally {
          returned.open('returned');
        }
      }
      const response = await read((await t.client(answer)).request({ ...PUT, body: body() }));
      answered.open();
      return [response, await returned.opened];
    });
  }

  same('a stream that goes on after the response has begun', '"ab"', async (t) => {
    const body = nodeStream('a');
    const duplex = Object.assign((res) => res.req.pipe(res), { early: true });
    const response = await (await t.client(duplex)).request({ ...PUT, body });
    body.push('b');
    body.push(null);
    return [await response.body.text(), await fate(body)];
  });
});
