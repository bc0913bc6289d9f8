import { Readable } from 'node:stream';
import LegacyFormData from 'form-data';
import { describe } from 'vitest';
import { closedPort, early } from '../../support/server.js';
import { echo, fate, midUpload, nodeStream, oldStream, webStream } from '../support/bodies.js';
import { latch } from '../support/compare.js';
import { ADAPTERS, cancellation, outcome, sameOver } from './run.js';

describe.each(ADAPTERS)('an upload over %s', (adapter) => {
  const same = sameOver(adapter);

  for (const [kind, proof, body] of [
    ['an object', 'application/json', () => ({ a: 'é' })],
    ['search parameters', 'urlencoded', () => new URLSearchParams({ a: 'b c' })],
    ['a typed array', /content-length: 2/i, () => new Uint8Array([97, 98])],
    ['a Blob', /content-length: 2/i, () => new Blob(['ab'], { type: 'a/b' })],
    ['a Node stream', 'chunked', () => Readable.from(['a', 'b'])],
    ...(adapter === 'fetch'
      ? [['a web stream', 'chunked', () => webStream('a', null).stream]]
      : []),
  ] as const) {
    same(kind, proof, async (t) => outcome(t.create(await t.serveAfter503(echo)).put('/', body())));
  }

  same('a form', 'a.txt', async (t) => {
    const form = new FormData();
    form.append('file', new Blob(['ab']), 'a.txt');
    return (await t.create(await t.serveAfter503(200)).put('/', form)).data;
  });

  for (const [kind, body] of [
    ['a buffer', () => Buffer.from('ab')],
    ['a stream', () => Readable.from([Buffer.from('ab')])],
  ] as const) {
    same(`the progress of ${kind}`, '"loaded":2', async (t) => {
      const { open, opened } = latch();
      const onUploadProgress = ({ loaded, total }) => open({ loaded, total });
      const { data } = await (await t.api(echo)).put('/', body(), { onUploadProgress });
      return [data, await opened];
    });
  }

  same('a stream that fails while it is being sent', 'mine', async (t) => {
    const body = nodeStream('a');
    const api = await t.api(midUpload(() => body.destroy(new RangeError('mine'))));
    return [await outcome(api.put('/', body)), await fate(body)];
  });

  same('a stream that is destroyed while it is being sent', /CANCELED|PREMATURE/, async (t) => {
    const body = nodeStream('a');
    const api = await t.api(midUpload(() => body.destroy()));
    return [await outcome(api.put('/', body)), await fate(body)];
  });

  same('an abort while a stream is being sent', 'ERR_CANCELED', async (t) => {
    const controller = new AbortController();
    const api = await t.api(midUpload(() => controller.abort()));
    return cancellation(api.put('/', nodeStream('a'), { signal: controller.signal }));
  });

  same('a stream and a refused connection', 'ECONNREFUSED', async (t) =>
    outcome(t.create(await closedPort()).put('/', nodeStream('a'))),
  );
});

describe('an upload that only the http adapter takes', () => {
  const same = sameOver('http');

  same('an old-style stream', 'chunked', async (t) =>
    outcome(t.create(await t.serveAfter503(echo)).put('/', oldStream('a', 'b'))),
  );

  same('a stream that has ended', 'chunked', async (t) =>
    outcome(t.create(await t.serveAfter503(echo)).put('/', nodeStream('ab', null))),
  );

  same('the form-data package', 'Content-Length', async (t) => {
    const form = new LegacyFormData();
    form.append('file', Buffer.from('ab'), 'a.txt');
    await t.create(await t.serveAfter503(200)).put('/', form);
    // We add Content-Length ourselves, which gives it another place among the headers.
    t.ignoreWire();
    const { headers, body } = t.hits.at(-1);
    return [
      t.wire
        .match(/content-(length|type): \w+/gi)
        .slice(-3)
        .sort(),
      headers,
      `${body}`,
    ];
  });

  same('a stream under a rate limit', '"data":"ab"', async (t) =>
    outcome((await t.api(echo)).put('/', Readable.from(['ab']), { maxRate: [1e6, 1e6] })),
  );

  same('a stream over maxBodyLength', 'larger than maxBodyLength', async (t) => {
    t.ignoreWire();
    return outcome((await t.api(echo)).put('/', Readable.from(['a', 'b']), { maxBodyLength: 1 }));
  });

  same('a stream that a 307 sends again', /PUT \/ .*PUT \/a /, async (t) => {
    const api = await t.api({ status: 307, headers: { location: '/a' } }, echo);
    return outcome(api.put('/', Readable.from(['ab'])));
  });

  for (const status of [200, 413]) {
    same(`a stream that goes on after a ${status}`, '"ended":true', async (t) => {
      const [body, whole] = [nodeStream('a'), latch()];
      const answer = early((res) => res.writeHead(status).end(res.req.on('end', whole.open) && ''));
      const seen = await outcome((await t.api(answer)).put('/', body));
      body.push('b');
      body.push(null);
      await whole.opened;
      return [seen, await fate(body)];
    });
  }
});
