// stream(), pipeline(), connect() and upgrade()
import http from 'node:http';
import http2 from 'node:http2';
import { PassThrough, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import * as undici from 'undici';
import { describe } from 'vitest';
import { early, hangUp, listen, stall } from '../../support/server.js';
import { echo, fate, ornate } from '../support/bodies.js';
import { described } from '../support/compare.js';
import { GET, isUndici8, POST, PUT, read, same } from './run.js';

const mine = () => {
  throw new RangeError('mine');
};

describe.each([200, 404])('stream() of a %i', (status) => {
  same('writes it out', '"x-sum":"1"', async (t) =>
    (await t.client(ornate(status))).stream({ ...GET, opaque: 1, onInfo: t.log }, (head) => {
      t.log(head);
      return new Writable({ highWaterMark: 1, write: (data, _, done) => done(t.log(`${data}`)) });
    }),
  );

  for (const [misuse, proof, factory] of [
    ['throws', 'mine', mine],
    ['returns no stream', 'INVALID_RETURN_VALUE', () => ({})],
    ['fails to write', 'mine', () => new Writable({ write: (_, __, done) => done(Error('mine')) })],
  ] as const) {
    same(`with a factory that ${misuse}`, proof, async (t) =>
      (await t.client(stall({ status }))).stream(GET, factory as never),
    );
  }

  same('that is cut', /UND_ERR_SOCKET.*UND_ERR_SOCKET/, async (t) => {
    const sink = new PassThrough().once('data', () => t.hits[0].socket.destroy());
    const call = (await t.client(stall({ status }))).stream(GET, () => sink);
    return [await call.catch(described), await fate(sink)];
  });
});

describe('pipeline()', () => {
  const body = ({ body }) => body;

  same('of a GET', /^(?!.*chunked).*body of 200/, async (t) => {
    const client = t.over(new undici.Client(await t.serveAfter503(200)));
    return text(client.pipeline(GET, body).end());
  });

  same('of a PUT that is written at once', 'content-length: 2', async (t) => {
    const client = t.over(new undici.Client(await t.serveAfter503(echo)));
    return text(client.pipeline(PUT, body).end('ab'));
  });

  same('in both directions at once', '"ab"', async (t) => {
    const duplex = (await t.client(early((res) => res.req.pipe(res)))).pipeline(PUT, body);
    duplex.once('readable', () => duplex.end('b')).write('a');
    return text(duplex);
  });

  for (const [misuse, proof, handler] of [
    ['throws', 'mine', mine],
    ['returns no stream', 'INVALID_RETURN_VALUE', ({ body }) => void body.on('error', () => {})],
    ['destroys the body', 'UND_ERR_ABORTED', ({ body }) => body.destroy()],
  ] as const) {
    same(`with a handler that ${misuse}`, proof, async (t) =>
      text((await t.client(stall({ status: 404 }))).pipeline(GET, handler as never).end()),
    );
  }

  same('destroyed while it waits', 'UND_ERR_ABORTED', async (t) => {
    const duplex = (await t.client(() => duplex.destroy())).pipeline(GET, body);
    const seen = await text(duplex.end()).catch(described);
    await new Promise((resolve) => t.hits[0].socket.on('close', resolve));
    return seen;
  });

  same('whose connection is lost', 'UND_ERR_SOCKET', async (t) =>
    text((await t.client(hangUp)).pipeline(POST, body).end('a')),
  );
});

describe.each([
  ['upgrade', '101 Switching\r\nConnection: upgrade\r\nUpgrade: echo'],
  ['connect', '200 Established'],
])('%s()', (method, accepted) => {
  async function tunnel(t, onSocket, options = {}) {
    const server = http.createServer().on(method, (_, socket) => onSocket(socket));
    const client = t.over(new undici.Client(await t.listen(server)));
    const { socket, ...rest } = await client[method]({ path: '/', protocol: 'echo', ...options });
    return [rest, await text(socket)];
  }

  same('that is accepted, with bytes behind the head', 'hello', (t) =>
    tunnel(t, (socket) => socket.end(`HTTP/1.1 ${accepted}\r\nX-A: 1\r\n\r\nhello`), { opaque: 1 }),
  );

  same('that is turned down', /bad upgrade|403/, (t) =>
    tunnel(t, (socket) => socket.end('HTTP/1.1 403 No\r\nContent-Length: 2\r\n\r\nno')),
  );

  same('whose callback throws', 'mine', async (t) => {
    const server = http.createServer().on(method, (_, socket) => {
      socket.write(`HTTP/1.1 ${accepted}\r\n\r\n`);
    });
    const client = t.over(new undici.Client(await t.listen(server)));
    const error = await new Promise((resolve) => {
      client[method]({ path: '/', protocol: 'echo' }, (_, { socket }) => {
        socket.on('error', resolve);
        mine();
      });
    });
    return described(error);
  });

  same('that is aborted while it waits', 'enough', (t) => {
    const controller = new AbortController();
    return tunnel(t, () => controller.abort(new Error('enough')), { signal: controller.signal });
  });
});

describe.runIf(isUndici8)('upgrade() over HTTP/2', () => {
  for (const status of [200, 404]) {
    same(`that gets a ${status}`, status === 200 ? 'hello' : 'bad upgrade', async (t) => {
      const server = http2.createServer({ settings: { enableConnectProtocol: true } });
      server.on('stream', (stream) => {
        stream.on('error', () => {}).respond({ ':status': status });
        stream.end('hello');
      });
      const client = t.over(new undici.H2CClient((await listen(server)).url));
      await read(client.request(GET));
      return text((await client.upgrade({ path: '/', protocol: 'websocket' })).socket);
    });
  }
});
