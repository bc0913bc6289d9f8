import http2 from 'node:http2';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe } from 'vitest';
import { listen, play, type Step, script, stall } from '../../support/server.js';
import { outcome, sameOver } from '../axios/run.js';
import { described, type Run } from '../support/compare.js';
import { PUT, read, same as sameAsUndici } from '../undici/run.js';
import { h2Agent, hasAxiosH2 } from './clients.js';

/** The bytes are compressed, so this logs each request as the server has decoded it. */
async function serve(t: Run, step: Step) {
  const logged = (res, hit) => {
    t.log(hit.headers, hit.body.length);
    play(step, res, hit);
  };
  return (await listen(http2.createServer(script([logged], t.hits)))).url;
}

const BODIES = [
  ['text', ',2]', () => 'ab'],
  ['a large buffer', ',70000]', () => Buffer.alloc(70_000)],
  ['a stream', ',2]', () => Readable.from(['a', 'b'])],
] as const;

describe('as the bare undici', () => {
  for (const [kind, proof, body] of BODIES) {
    sameAsUndici(`${kind}, and a 404 with trailers`, proof, async (t) => {
      const origin = await serve(t, (res) => {
        res.writeHead(404).addTrailers({ 'x-sum': '1' });
        res.end('data');
      });
      return read(t.over(h2Agent()).request({ ...PUT, origin, body: body() }));
    });
  }
});

describe.runIf(hasAxiosH2)('as the bare axios', () => {
  const same = sameOver('http');
  const create = async (t, step: Step) => t.create(await serve(t, step), { httpVersion: 2 });

  for (const [kind, proof, body] of BODIES) {
    same(`${kind}, and a 404`, proof, async (t) =>
      outcome((await create(t, 404)).put('/', body())),
    );
  }

  same('bodies that are shorter than their length, and whole', /"".*plain.*"é"/, async (t) => {
    const zipped = gzipSync('plain');
    const answer = (body, headers = {}) => ({
      body,
      headers: { 'content-length': Buffer.byteLength(body), ...headers },
    });
    const head = await (await create(t, answer('unsent text'))).head('/');
    const decoded = await (await create(t, answer(zipped, { 'content-encoding': 'gzip' }))).get(
      '/',
    );
    const marked = await (await create(t, answer('\uFEFFé'))).get('/');
    return [head.data, decoded.data, marked.data];
  });

  same('an abort in the download that follows an upload', 'ERR_CANCELED', async (t) => {
    const controller = new AbortController();
    const config = { responseType: 'stream', signal: controller.signal };
    const { data } = await (await create(t, stall({}))).put('/', Readable.from(['ab']), config);
    const reading = text(data).catch(described);
    controller.abort();
    return reading;
  });
});
