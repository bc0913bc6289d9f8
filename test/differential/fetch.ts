// The same scenarios for a wrapped fetch, and for fetch over our interceptor.
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import * as undici from 'undici';
import { describe, onTestFinished } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { retryInterceptor } from '../../src/undici.js';
import { closedPort, early, hangUp, stall } from '../support/server.js';
import { echo, generate, midUpload, nodeStream, ornate, webStream } from './support/bodies.js';
import { comparing, described, Run } from './support/compare.js';
import { matrix } from './support/matrix.js';

class Wrapped extends Run {
  readonly classes = globalThis;
  readonly fetch = this.options ? wrapFetch(this.options) : fetch;
}

class Intercepted extends Run {
  readonly classes = undici;
  readonly fetch = (input, init?) => {
    const agent = new undici.Agent();
    onTestFinished(() => agent.destroy());
    const dispatcher = this.options ? agent.compose(retryInterceptor(this.options)) : agent;
    return undici.fetch(input, { ...init, dispatcher });
  };
}

async function read(pending) {
  const response = await pending;
  const { status, statusText, url, redirected, type, headers, bodyUsed } = response;
  const head = { status, statusText, url, redirected, type, headers: [...headers], bodyUsed };
  return { ...head, text: await response.text() };
}

const put = (body, more = {}) => ({ method: 'PUT', body, duplex: 'half', ...more });
const to = (status, location) => ({ status, headers: { location } });

describe.each([
  ['a wrapped fetch', Wrapped],
  ["undici's fetch over the interceptor", Intercepted],
])('%s', (_, Kind) => {
  const always = comparing(Kind as typeof Wrapped);
  const same = Kind === Wrapped || matrix.isWhole ? always : () => {};

  for (const status of [200, 404]) {
    same(`a ${status} with 1xx and odd headers`, /Own Words.*set-cookie.*set-cookie/, async (t) =>
      read(t.fetch(await t.serve(ornate(status)), { headers: [['X-MiXed', 'a']] })),
    );

    same(`a ${status} whose body is cut`, 'terminated', async (t) => {
      const response = await t.fetch(await t.serve(stall({ status })));
      t.hits[0].socket.destroy();
      return response.text();
    });

    same(`an abort in the body of a ${status}`, 'enough', async (t) => {
      const controller = new AbortController();
      const { signal } = controller;
      const { body } = await t.fetch(await t.serve(stall({ status })), { signal });
      const reader = body.getReader();
      await reader.read();
      controller.abort(new Error('enough'));
      await new Promise((resolve) => t.hits[0].socket.on('close', resolve));
      return reader.read();
    });
  }

  same('a compressed body, and its clone', /plain.*plain/, async (t) => {
    const zipped = { headers: { 'content-encoding': 'gzip' }, body: gzipSync('plain') };
    const response = await t.fetch(await t.serveAfter503(zipped));
    return [await read(response.clone()), await read(response)];
  });

  always('a 421, which fetch repeats by itself', 'body of 200', async (t) =>
    read(t.fetch(await t.serve(421, 200))),
  );

  same('redirects', /"redirected":true.*"status":302.*unexpected redirect/, async (t) => {
    const url = await t.serve(to(307, '/a'), to(303, '/b'), 404, to(302, '/c'));
    const send = (redirect) => read(t.fetch(url, put('ab', { redirect }))).catch(described);
    return [await send('follow'), await send('manual'), await send('error')];
  });

  for (const [kind, proof, body] of [
    ['a string', 'text/plain', () => 'aé'],
    ['search parameters', 'urlencoded', () => new URLSearchParams({ a: 'b c' })],
    ['a Blob', 'content-type: a/b', () => new Blob(['ab'], { type: 'a/b' })],
    ['a web stream', 'chunked', () => webStream('a', 'b', null).stream],
    ['a Node stream', 'chunked', () => Readable.from(['a', 'b'])],
    ['an async generator', 'chunked', () => generate('a', Buffer.from('b'))],
  ] as const) {
    same(`${kind} as the body`, proof, async (t) =>
      read(t.fetch(await t.serveAfter503(echo), put(body(), { headers: { 'X-A': '1' } }))),
    );
  }

  same('a form as the body', 'multipart/form-data', async (t) => {
    const form = new t.classes.FormData();
    form.append('file', new Blob(['ab']), 'a.txt');
    return read(t.fetch(await t.serveAfter503(200), put(form)));
  });

  for (const [kind, proof, body] of [
    ['text', 'content-length: 2', () => 'ab'],
    ['a stream', 'chunked', () => webStream('a', 'b', null).stream],
  ] as const) {
    same(`a Request that holds ${kind}`, proof, async (t) => {
      const init = put(body(), { headers: { 'X-A': '1' }, cache: 'no-store' });
      const request = new t.classes.Request(await t.serveAfter503(echo), init);
      return [await read(t.fetch(request)), request.bodyUsed];
    });
  }

  same('invalid arguments', /^(?!.*"sent").*TypeError/, async (t) => {
    const url = await t.serve(200);
    const [used, locked] = [new t.classes.Request(url, put('ab')), webStream('a').stream];
    await used.text();
    locked.getReader();
    for (const [input, init] of [
      ['nonsense'],
      [undefined],
      [url.replace('//', '//user:secret@')],
      [used],
      [url, { body: 'with a GET' }],
      [url, { method: 'CONNECT' }],
      [url, { headers: { 'a b': '1' } }],
      [url, { headers: [['odd']] }],
      [url, { redirect: 'none' }],
      [url, put(locked)],
      [url, put(webStream('a', null).stream, { keepalive: true })],
    ]) {
      await t.fetch(input, init).then(() => t.log('sent'), t.log);
    }
  });

  same('a refused connection', 'ECONNREFUSED', async (t) => t.fetch(await closedPort()));

  same('a closed connection', 'UND_ERR_SOCKET', async (t) =>
    t.fetch(await t.serve(hangUp), { method: 'POST' }),
  );

  always('an abort before the call', /enough.*enough/, async (t) => {
    const { stream, cancelled } = webStream('a');
    const signal = AbortSignal.abort(new Error('enough'));
    const call = t.fetch(await t.serve(200), put(stream, { signal }));
    return [await call.catch(described), await cancelled];
  });

  same('an abort that looks like a timeout', 'TimeoutError', async (t) => {
    const controller = new AbortController();
    const url = await t.serve(() => controller.abort(new DOMException('late', 'TimeoutError')));
    return t.fetch(new t.classes.Request(url, controller));
  });

  same('an abort while a stream is being sent', 'enough', async (t) => {
    const controller = new AbortController();
    const url = await t.serve(midUpload(() => controller.abort(new Error('enough'))));
    return t.fetch(url, put(webStream('a').stream, { signal: controller.signal }));
  });

  same('a web stream that fails while it is being sent', 'mine', async (t) => {
    const { stream, controller } = webStream('a');
    const url = await t.serve(midUpload(() => controller.error(new RangeError('mine'))));
    return t.fetch(url, put(stream));
  });

  same('a Node stream that is destroyed while it is being sent', 'PREMATURE_CLOSE', async (t) => {
    const body = nodeStream('a');
    return t.fetch(await t.serve(midUpload(() => body.destroy())), put(body));
  });

  same('a stream of objects', 'ERR_INVALID_ARG_TYPE', async (t) =>
    t.fetch(await t.serve(200), put(webStream({ row: 1 }, null).stream)),
  );

  same('a stream that goes on after the response has begun', '"ab"', async (t) => {
    const { stream, controller } = webStream('a');
    const response = await t.fetch(await t.serve(early((res) => res.req.pipe(res))), put(stream));
    controller.enqueue(Buffer.from('b'));
    controller.close();
    return response.text();
  });
});
