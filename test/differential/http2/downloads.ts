import { describe, expect, it } from 'vitest';
import { CODES, type Play, serveFrames } from '../support/frames.js';
import { isUndici8 } from '../undici/run.js';
import { h2Clients } from './clients.js';

const CUTS: Record<string, Play> = {
  'a closed socket': (stream) => stream.socket.end(),
  'a reset with an error': (stream) => stream.reset(CODES.INTERNAL_ERROR),
  'a reset that cancels': (stream) => stream.reset(CODES.CANCEL),
  'a reset with no error': (stream) => stream.reset(CODES.NO_ERROR),
};

const [etag, length] = [{ etag: '"1"' }, { 'content-length': 10 }];
const whole: Play = (stream) => stream.head(200, { ...etag, ...length }).end('0123456789');
const rest: Play = (stream) =>
  stream.head(206, { ...etag, 'content-range': 'bytes 4-9/10' }).end('456789');

describe.each(Object.entries(h2Clients))('%s', (name, send) => {
  const isAxiosH2 = name.startsWith('axios') && name !== 'axios over fetch';

  describe.each(Object.entries(CUTS))('takes a download cut by %s for a fault', (how, cut) => {
    async function download(options, init, headers: object = length, next = whole) {
      const first: Play = (stream) => cut(stream.head(200, { ...etag, ...headers }).write('0123'));
      const { url } = await serveFrames(first, next);
      expect(await send(url, { delay: 0, ...options }, init)).toBe('0123456789');
    }
    const streamed = { responseType: 'stream' };
    // Node, or undici after it, ends these streams as it does a whole one. Only a length can tell.
    const looksWhole = how.includes('no error') || (how.includes('cancels') && !isAxiosH2);
    // axios hides from us whether it has decoded the body, and so what its length should be.
    const hidesLength =
      name === 'axios with progress' || (name === 'axios over fetch' && !isUndici8);

    it.runIf(name.startsWith('axios') && !(looksWhole && hidesLength))('when axios reads it', () =>
      download({}, {}),
    );

    it('under bufferResponse', () => download({ bufferResponse: true }, streamed));

    it.skipIf(looksWhole)('under bufferResponse, with no length', () =>
      download({ bufferResponse: true }, streamed, {}),
    );

    it('under resume', () => download({ resume: true }, streamed, length, rest));
  });
});
