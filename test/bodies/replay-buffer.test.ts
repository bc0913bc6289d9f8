import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ReplayBuffer } from '../../src/bodies/replay-buffer.js';

const sourceOf = (chunks) => {
  const rest = chunks.values();
  return { read: () => rest.next().value, close() {} };
};

async function take(reader, count = Infinity) {
  const chunks = [];
  while (chunks.length < count) {
    const chunk = await reader.read();
    if (chunk === undefined) break;
    chunks.push(Buffer.from(chunk));
  }
  return Buffer.concat(chunks);
}

it.each([
  ['bytes', Buffer.from('17,')],
  ['text', '17,'],
])('keeps many small chunks of %s as a few large ones', async (_, chunk) => {
  const buffer = new ReplayBuffer(sourceOf(Array(25_600).fill(chunk)), 2 ** 20);
  await take(buffer.reader());
  expect(buffer.content.length).toBeLessThanOrEqual(100);
  expect(`${await take(buffer.reader())}`).toBe('17,'.repeat(25_600));
});

it('does not keep a large buffer alive for a small view of it', async () => {
  const buffer = new ReplayBuffer(sourceOf([new Uint8Array(2 ** 20).subarray(0, 3)]), 100);
  await take(buffer.reader());
  expect(buffer.content.map((chunk) => chunk.buffer.byteLength)).toEqual([3]);
});

it('gives every open reader all the bytes, wherever it was when chunks were joined', async () => {
  const sizes = fc.array(fc.oneof({ arbitrary: fc.nat(9), weight: 300 }, fc.constant(70_000)), {
    minLength: 200,
    maxLength: 900,
    size: 'max',
  });
  const limits = fc.constantFrom(0, 1000, Infinity);
  await fc.assert(
    fc.asyncProperty(sizes, limits, fc.nat(600), async (sizes, limit, pauseAt) => {
      const chunks = sizes.map((size, at) => Buffer.alloc(size, at));
      const whole = Buffer.concat(chunks);
      const buffer = new ReplayBuffer(sourceOf(chunks), limit);
      const [slow, fast, late] = [buffer.reader(), buffer.reader(), buffer.reader()];
      const start = await take(slow, pauseAt);
      expect((await take(fast)).equals(whole)).toBe(true);
      expect(Buffer.concat([start, await take(slow)]).equals(whole)).toBe(true);
      expect((await take(late)).equals(whole)).toBe(true);
      expect(buffer.whole).toBe(whole.length <= limit);
    }),
    { seed: 1, numRuns: 40 },
  );
});
