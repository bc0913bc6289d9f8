import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import * as undici from 'undici';
import { describe } from 'vitest';
import { closedPort, cut, hang, hangUp, stall } from '../../support/server.js';
import { ornate } from '../support/bodies.js';
import { described, latch } from '../support/compare.js';
import { GET, POST, read, same } from './run.js';

describe('request()', () => {
  for (const status of [200, 404]) {
    same(`a ${status} with 1xx and trailers`, /103.*"x-sum":"1"|"x-sum":"1".*103/, async (t) => {
      const client = await t.client(ornate(status));
      return read(client.request({ ...GET, onInfo: t.log, opaque: 'mine' }));
    });

    same(`the raw headers of a ${status}`, /x-mixed/i, async (t) => {
      const client = await t.client(ornate(status));
      return read(client.request({ ...GET, onInfo: t.log, responseHeaders: 'raw' }));
    });

    same(`a ${status} whose body is cut`, 'UND_ERR_SOCKET', async (t) => {
      const client = await t.client(stall({ status }));
      const { body } = await client.request(GET);
      t.hits[0].socket.destroy();
      return body.text();
    });

    same(`a ${status} whose body is destroyed`, 'true', async (t) => {
      const { body } = await (await t.client(stall({ status }))).request(GET);
      body.on('error', t.log).destroy();
      return new Promise((resolve) => t.hits[0].socket.on('close', () => resolve(true)));
    });

    same(`an abort in the body of a ${status}`, 'enough', async (t) => {
      const controller = new AbortController();
      const client = await t.client(stall({ status }));
      const { body } = await client.request({ ...GET, signal: controller.signal });
      controller.abort(new RangeError('enough'));
      await new Promise((resolve) => t.hits[0].socket.on('close', resolve));
      return body.text();
    });
  }

  same('HEAD, 204 and 304 on one connection', /"text":"".*204.*304/, async (t) => {
    const empty = (status) => ({ status, body: '' });
    const client = await t.client(404, empty(204), empty(304));
    const head = await read(client.request({ ...GET, method: 'HEAD' }));
    return [head, await read(client.request(GET)), await read(client.request(GET))];
  });

  same('a large body, read slowly', '300000', async (t) => {
    const client = await t.client({ status: 404, body: Buffer.alloc(300_000) });
    let size = 0;
    for await (const chunk of (await client.request({ ...GET, highWaterMark: 1 })).body) {
      size += chunk.length;
    }
    return size;
  });

  const pairs = () => Object.entries({ 'X-B': '1', 'x-a': '2' });
  for (const [form, headers] of Object.entries({
    'a record': () => ({ 'X-B': ['1', '3'], 'x-a': 2, none: undefined, empty: null }),
    'a flat list': () => ['X-B', '1', 'x-a', '2', 'X-B', '3'],
    'a Map': () => new Map(pairs()),
    'an iterator': () => pairs().values(),
  })) {
    same(`headers as ${form}`, 'X-B: 1', async (t) => {
      const client = t.over(new undici.Client(await t.serveAfter503(200)));
      return read(client.request({ ...GET, query: { q: ['a b', 1] }, headers: headers() }));
    });
  }

  same('a retry key, and options changed after the call', 'x-a: 1', async (t) => {
    const options = { ...GET, origin: await t.serveAfter503(200), headers: { 'x-a': '1' } };
    const response = t.over().request(Object.assign(options, { retry: { factor: 1 } }));
    options.headers['x-a'] = options.path = '/changed';
    return read(response);
  });

  same('the async context of its callback', '"outer"', async (t) => {
    const [client, storage] = [await t.client(404), new AsyncLocalStorage()];
    const { open, opened } = latch();
    storage.run('outer', () => client.request(GET, () => open(storage.getStore())));
    return opened.finally(() => storage.disable());
  });

  same('invalid options', /^(?!.*"sent").*UND_ERR_INVALID_ARG/, async (t) => {
    const client = await t.client(200);
    for (const options of [
      { path: 1 },
      { path: undefined },
      { path: 'no slash' },
      { path: '/?a', query: { b: 1 } },
      { method: undefined },
      { method: 'G T' },
      { headers: 'text' },
      { headers: ['odd'] },
      { headers: { 'a b': '1' } },
      { headers: { a: {} } },
      { headers: { a: Symbol.iterator } },
      { headers: new Set([1]) },
      { headers: { expect: '100-continue' } },
      { headersTimeout: -1 },
      { body: 1 },
      { body: {} },
      { body: 'long', method: 'PUT', headers: { 'content-length': '1' } },
    ]) {
      await client.request({ ...GET, ...options } as never).then(() => t.log('sent'), t.log);
    }
    await t.over().request(GET).catch(t.log);
    await t
      .over()
      .request({ ...GET, origin: 'nonsense' })
      .catch(t.log);
  });

  same('a refused connection', 'ECONNREFUSED', async (t) =>
    t.over().request({ ...POST, origin: await closedPort() }),
  );

  for (const [fault, proof, step] of [
    ['a closed connection', 'UND_ERR_SOCKET', hangUp],
    ['a response that is not HTTP', 'HTTPParserError', (res) => res.socket.end('nonsense\r\n')],
    ['a body over maxResponseSize', 'EXCEEDED_MAX_SIZE', { body: 'x'.repeat(100) }],
    ['a body cut at once', 'UND_ERR_SOCKET', cut({ body: 'whole' }, 2, 0)],
  ] as const) {
    same(fault, proof, async (t) => {
      const client = new undici.Client(await t.serve(step), { maxResponseSize: 50 });
      return read(t.over(client).request(POST));
    });
  }

  same('an abort before the call', 'enough', async (t) =>
    (await t.client(200)).request({ ...GET, signal: AbortSignal.abort(new Error('enough')) }),
  );

  same('an abort while it connects', 'enough', async (t) => {
    const controller = new AbortController();
    const response = (await t.client(200)).request({ ...GET, signal: controller.signal });
    controller.abort(new DOMException('enough', 'TimeoutError'));
    return response;
  });

  same('an abort in a queue', 'TimeoutError', async (t) => {
    const controller = new AbortController();
    const url = await t.serve((res) =>
      res.end(controller.abort(new DOMException('', 'TimeoutError'))),
    );
    if (t.options) t.options.onRetry = () => t.log('retried');
    const pool = t.over(new undici.Pool(url, { connections: 1 }));
    const [running, queued] = [
      pool.request(GET),
      pool.request({ ...GET, signal: controller.signal }),
    ];
    return Promise.all([read(running), queued.catch(described)]);
  });

  same('an abort by an emitter while it waits', 'UND_ERR_ABORTED', async (t) => {
    const signal = new EventEmitter();
    return (await t.client(() => signal.emit('abort'))).request({ ...GET, signal });
  });

  same('a graceful close', /503.*UND_ERR_(CLOSED|DESTROYED)/, async (t) => {
    const client = await t.client(503);
    const [running, closed] = [read(client.request(GET)), client.close()];
    const refused = await client.request(GET).catch(described);
    return [await running, refused, await closed];
  });

  for (const reason of [undefined, Object.assign(new Error('mine'), { code: 'ECONNRESET' })]) {
    same(
      `destroy(${reason ?? ''}) with one running and one queued`,
      /DESTROYED|mine/,
      async (t) => {
        const client = await t.client(() => client.destroy(reason), hang);
        return Promise.all([GET, GET].map((each) => client.request(each).catch(described)));
      },
    );
  }

  same('pipelined requests', /\/0.*\/1.*\/2/, async (t) => {
    const url = await t.serve((res, hit) => res.end(hit.url));
    const client = t.over(new undici.Client(url, { pipelining: 3 }));
    const get = async (path) =>
      t.log(await read(client.request({ ...GET, path, blocking: false })));
    await Promise.all(['/0', '/1', '/2'].map(get));
  });
});
