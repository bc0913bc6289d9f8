// Shorter forms of the storms in bench/storm.
import { expect, it } from 'vitest';
import { createCooldown } from '../../src/index.js';
import {
  dead,
  distinct,
  type Ended,
  failsFirst,
  finish,
  hinted,
  rig,
  slowest,
  useVirtualTime,
  windowed,
} from '../support/overload-rig.js';

useVirtualTime();

const success = (ended: Ended[]) =>
  ended.filter(({ status }) => status === 200).length / ended.length;

it.each([
  [1, 2000],
  [2, 5000],
  [3, 15_000],
])('completes a burst whose calls each fail %i times', async (times, within) => {
  const ended = await finish(rig(failsFirst(times)).crowd(500));
  expect(success(ended)).toBe(1);
  expect(slowest(ended)).toBeLessThan(within);
});

it('completes a burst with slow round trips', async () => {
  const { crowd } = rig((sent) => ({ status: failsFirst(1)(sent), takes: 8000 }));
  const ended = await finish(crowd(600));
  expect(success(ended)).toBe(1);
  expect(slowest(ended)).toBeLessThan(60_000);
});

it.each([
  [0.3, 0.985],
  [0.5, 0.92],
])('keeps retrying when a share of %d fails at random', async (share, least) => {
  const ended = await rig(() => (Math.random() < share ? 503 : 200)).steady(200, 8);
  expect(success(ended)).toBeGreaterThanOrEqual(least);
});

it('loses nothing to a one-second outage', async () => {
  expect(success(await rig(({ time }) => (time < 1000 ? 503 : 200)).steady(200, 2))).toBe(1);
});

it('adds little load in a long outage, and fails its calls in good time', async () => {
  const { steady, retries } = rig(dead);
  const ended = await steady(100, 10);
  const settledIn = retries().filter(({ time }) => time >= 5000 && time < 10_000);
  expect(settledIn.length / (5 * 100)).toBeLessThan(0.15);
  expect(slowest(ended)).toBeLessThan(8000);
});

it('drains the queue soon after a long outage', async () => {
  const ended = await rig(({ time }) => (time < 6000 ? 503 : 200)).steady(100, 9);
  const lastSecond = ended.slice(500, 600);
  expect(success(lastSecond)).toBe(1);
  expect(slowest(lastSecond)).toBeLessThan(2500);
});

it('does not feed the jam at an overloaded origin', async () => {
  const { steady, retries } = rig(windowed(100, 503));
  const ended = await steady(200, 12);
  expect(success(ended)).toBeGreaterThanOrEqual(0.5);
  const settledIn = retries().filter(({ time }) => time >= 6000 && time < 12_000);
  expect(settledIn.length / (6 * 200)).toBeLessThan(0.1);
  expect(slowest(ended)).toBeLessThan(8000);
});

it('does not let a queue grow behind a few dead URLs', async () => {
  const ended = await rig(({ call }) => (call % 5 ? 200 : 503)).steady(100, 20);
  expect(slowest(ended)).toBeLessThan(8000);
});

it('does not slow a trickle of calls to a dead origin', async () => {
  const ended = await rig(dead).steady(2, 120);
  expect(distinct(ended, 'attempts')).toEqual([4]);
  expect(slowest(ended)).toBeLessThan(3000);
});

it.each([0, 450, 900, 940, 970])(
  'completes a bulk job under a rate limit whose window is %i ms old',
  async (phase) => {
    const { crowd, sent } = rig(windowed(100, hinted(1), phase), { cooldown: createCooldown() });
    const ended = await finish(crowd(600));
    expect(success(ended)).toBe(1);
    // The floor is 1,100: the first burst cannot know.
    expect(sent.length).toBeLessThan(1210);
    expect(slowest(ended)).toBeLessThan(7000);
  },
);
