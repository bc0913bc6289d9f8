import { createSocket } from 'node:dgram';
import dns from 'node:dns';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import axios from 'axios';
import * as undici from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { attachRetry } from '../../src/axios.js';
import { wrapFetch } from '../../src/fetch.js';
import { retryInterceptor } from '../../src/undici.js';
import { selfSigned } from '../support/certificate.js';
import { axiosMinor, clientsAndLite, failureOf, watched } from '../support/clients.js';
import { closedPort, listen, serve } from '../support/server.js';

const POST = { method: 'POST', body: 'pay' } as const;
const RETRIED = { delays: [0], reasons: ['exhausted'] };
const PERMANENT = { delays: [], reasons: ['not-transient'] };

/** How a call that must fail went, when it was allowed one retry. */
async function outcomeOf(call: (options) => Promise<unknown>) {
  const { options, seen } = watched({ maxRetries: 1 });
  await failureOf(call(options));
  return seen;
}

/** Answers the first bytes of each connection with these, and closes it. */
const answering = (bytes: string | Buffer, protocol = 'https') =>
  listen(
    net.createServer((socket) => socket.once('data', () => socket.end(bytes))),
    protocol,
  );

const tlsAlert = (description: number) => Buffer.from([21, 3, 3, 0, 2, 2, description]);
const [BAD_RECORD_MAC, HANDSHAKE_FAILURE] = [20, 40];

/** Sends every look-up through c-ares, to a name server on loopback that answers SERVFAIL. */
async function failLookups() {
  const server = createSocket('udp4').on('message', (query, { port, address }) => {
    query.writeUInt16BE(0x8182, 2);
    server.send(query, port, address);
  });
  await once(server.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const resolver = new dns.Resolver({ tries: 1 });
  resolver.setServers([`127.0.0.1:${server.address().port}`]);
  vi.spyOn(dns, 'lookup').mockImplementation((host, _, done) => resolver.resolve4(host, done));
}

function closing(dispatcher) {
  onTestFinished(() => dispatcher.destroy());
  return dispatcher;
}

const withUndici = (dispatcher, options, url) =>
  undici.request(url, {
    ...POST,
    dispatcher: closing(dispatcher).compose(retryInterceptor(options)),
  });

function withAxios(config, options, url) {
  const api = axios.create({ proxy: false, ...config });
  attachRetry(api, options);
  return api.post(url, POST.body);
}

describe.each(clientsAndLite)('$name', (client) => {
  const get = (url) => outcomeOf((options) => client.create(options)(url));
  const post = (url) =>
    outcomeOf((options) => client.create(options)(url, { ...POST, direct: true }));

  it('resends a POST whose TLS handshake was cut off', async () => {
    const { url, connections } = await answering('');
    expect(await post(url)).toEqual(RETRIED);
    expect(connections()).toBe(2);
  });

  it('does not resend a POST that was read and then cut off', async () => {
    const { url, connections } = await answering('', 'http');
    expect(await post(url)).toEqual({ delays: [], reasons: ['unsafe-method'] });
    expect(connections()).toBe(1);
  });

  it('retries when the peer reports a damaged TLS record', async () => {
    expect(await get((await answering(tlsAlert(BAD_RECORD_MAC))).url)).toEqual(RETRIED);
  });

  it('does not retry when the peer will not agree on TLS', async () => {
    expect(await get((await answering(tlsAlert(HANDSHAKE_FAILURE))).url)).toEqual(PERMANENT);
  });

  it('resends a POST whose name server failed', async () => {
    await failLookups();
    expect(await post('http://api.test/')).toEqual(RETRIED);
  });

  it('resends a POST that each of several addresses refused', async () => {
    const { port } = new URL(await closedPort());
    const addresses = [
      { address: '::1', family: 6 },
      { address: '127.0.0.1', family: 4 },
    ];
    vi.spyOn(dns, 'lookup').mockImplementation((_, __, done) =>
      setImmediate(done, null, addresses),
    );
    expect(await post(`http://api.test:${port}/`)).toEqual(RETRIED);
  });
});

describe.each([
  ['the interceptor', withUndici],
  [
    'wrapFetch',
    (dispatcher, options, url) =>
      wrapFetch(undici.fetch, options)(url, {
        ...POST,
        redirect: 'manual',
        dispatcher: closing(dispatcher),
      }),
  ],
])("a POST through undici's ProxyAgent and %s", (_, send) => {
  it.each([
    [502, RETRIED],
    [429, RETRIED],
    [407, PERMANENT],
    [403, PERMANENT],
  ])('whose CONNECT gets %i ends as %j', async (status, expected) => {
    const proxy = await answering(`HTTP/1.1 ${status} No\r\ncontent-length: 0\r\n\r\n`, 'http');
    const { url } = await answering('');
    const call = (options) => send(new undici.ProxyAgent(proxy.url), options, url);
    expect(await outcomeOf(call)).toEqual(expected);
    expect(proxy.connections()).toBe(expected.delays.length + 1);
  });
});

describe.skipIf(process.platform === 'win32')('a Unix socket that is not there yet', () => {
  it.each([
    ['axios', (socketPath, ...rest) => withAxios({ socketPath }, ...rest)],
    ['undici', (socketPath, ...rest) => withUndici(new undici.Agent({ socketPath }), ...rest)],
  ])('gets its POST from %s once it is', async (_, send) => {
    const folder = mkdtempSync(join(tmpdir(), 'undaunted-'));
    const path = join(folder, 'socket');
    const handler = vi.fn((_, res) => res.end());
    const server = http.createServer(handler);
    onTestFinished(() => {
      server.close().closeAllConnections();
      rmSync(folder, { recursive: true });
    });
    const onRetry = vi.fn(() => once(server.listen(path), 'listening'));
    await send(path, { initialDelay: 0, onRetry }, (await serve(404)).url);
    expect([onRetry.mock.calls.length, handler.mock.calls.length]).toEqual([1, 1]);
  });
});

describe.each([
  {
    name: 'undici',
    speaksHttp2: true,
    send: (connect, ...rest) => withUndici(new undici.Agent({ allowH2: true, connect }), ...rest),
  },
  {
    name: 'axios',
    speaksHttp2: axiosMinor >= 13,
    send: (http2Options, ...rest) => withAxios({ httpVersion: 2, http2Options }, ...rest),
  },
])('a POST over HTTP/2 from $name', ({ speaksHttp2, send }) => {
  const trusting = { rejectUnauthorized: false };

  /** Plays a fault on the first stream, and answers the others. */
  async function serveHttp2(fault) {
    const onStream = vi.fn((stream) => stream.respond({}, { endStream: true }));
    onStream.mockImplementationOnce((stream) => fault(stream.on('error', () => {})));
    const server = http2.createSecureServer(selfSigned()).on('stream', onStream);
    return { ...(await listen(server, 'https')), streams: onStream.mock.calls };
  }

  it.runIf(speaksHttp2)('is resent if its stream was refused', async () => {
    const refuse = (stream) => stream.close(http2.constants.NGHTTP2_REFUSED_STREAM);
    const { url, streams } = await serveHttp2(refuse);
    await send(trusting, { initialDelay: 0 }, url);
    expect(streams).toHaveLength(2);
  });

  it.runIf(speaksHttp2)('is not resent after a GOAWAY that had accepted its stream', async () => {
    const { url, streams } = await serveHttp2(({ session, id }) =>
      session.goaway(http2.constants.NGHTTP2_INTERNAL_ERROR, id),
    );
    const { reasons } = await outcomeOf((options) => send(trusting, options, url));
    expect([reasons, streams.length]).toEqual([['unsafe-method'], 1]);
  });

  it.runIf(speaksHttp2)('is not retried against a bad certificate', async () => {
    const { url, connections } = await serveHttp2(() => {});
    expect(await outcomeOf((options) => send({}, options, url))).toEqual(PERMANENT);
    expect(connections()).toBe(1);
  });
});
