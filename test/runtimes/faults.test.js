// Network faults, which each runtime reports in words of its own.
import { constants } from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { hangUp, listen, script } from '../support/server.ts';
import { trusted } from './support/certificate.js';
import { eachRuntime } from './support/each.js';

/** Plays a fault on an HTTP/2 stream, or hangs up on a client that speaks only HTTP/1.1. */
const onStream = (fault) => (res, hit) => {
  if (!res.stream) return hangUp(res, hit);
  res.stream.on('error', () => {}).session.on('error', () => {});
  fault(res.stream);
};

const HTTP2_FAULTS = {
  'a stream that is reset': (stream) => stream.close(constants.NGHTTP2_INTERNAL_ERROR),
  'a stream that is refused': (stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM),
  'a session that is dropped': ({ session }) => session.destroy(),
  'a session that goes away'({ session }) {
    session.goaway(constants.NGHTTP2_INTERNAL_ERROR);
    setTimeout(() => session.destroy(), 50);
  },
};

eachRuntime(({ clients, isBrowser, origin, serve, perform }) => {
  // These servers have no page, so they can only be of another origin.
  describe.skipIf(origin === 'same').each(clients)('%s', (client) => {
    const options = { maxRetries: 1 };
    const outcome = async ({ url }) => {
      const { reason, error } = await perform({ client, url, options });
      return { reason, error };
    };
    const retried = { reason: 'exhausted', error: expect.anything() };
    /** A browser needs a page to call from. */
    const listenBeside = (server) => serve([404]).then(() => listen(server, 'https'));

    test.each([
      ['reset', (socket) => socket.resetAndDestroy()],
      ['closed', (socket) => socket.end()],
    ])('retries a TLS handshake that is %s', async (_, fault) => {
      const server = net.createServer((socket) => socket.once('data', () => fault(socket)));
      expect(await outcome(await listenBeside(server))).toEqual(retried);
    });

    test('retries a TLS connection that closes without a word', async () => {
      const server = https.createServer(trusted, script([hangUp], []));
      expect(await outcome(await listenBeside(server))).toEqual(retried);
    });

    test.each(Object.keys(HTTP2_FAULTS))('retries %s', async (fault) => {
      const server = await serve([onStream(HTTP2_FAULTS[fault])], { tls: trusted });
      expect(await outcome(server)).toEqual(retried);
      expect(server.hits.length).toBeGreaterThan(1);
    });

    test.skipIf(isBrowser)('does not retry TLS to a server that speaks none', async () => {
      const { url } = await serve([200]);
      const report = await outcome({ url: url.replace('http:', 'https:') });
      expect(report).toEqual({ reason: 'not-transient', error: expect.anything() });
    });
  });
});
