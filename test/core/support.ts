import { afterEach, beforeEach, expect, vi } from 'vitest';
import { type Attempt, type RetryOptions, retry } from '../../src/index.js';

/** Fakes timers and both clocks for a file, and fails any test that leaves a timer behind. */
export function useFakeClock() {
  beforeEach(() => {
    vi.useFakeTimers();
  });
  afterEach(() => {
    const timersLeft = vi.getTimerCount();
    vi.useRealTimers();
    expect(timersLeft, 'timers left behind').toBe(0);
  });
}

/** The ends of `Math.random()`'s range. */
export const LOWEST = 0;
export const HIGHEST = 1 - 2 ** -53;

export const fixRandom = (value: number) => vi.spyOn(Math, 'random').mockReturnValue(value);

export const hang = () => new Promise<never>(() => {});

export const pause = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

export function fail({ attempt }: { attempt: number }): never {
  throw new Error(`failure ${attempt}`);
}

export const succeedOn = (lucky: number) => (context: Attempt) =>
  context.attempt < lucky ? fail(context) : { attempt: context.attempt };

export function abortAfter(ms: number, reason: unknown = new Error('stop')) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(reason), ms);
  return controller.signal;
}

interface Story<T> {
  value?: T;
  error?: unknown;
  /** When the call settled. */
  took?: number;
  /** When each attempt began. */
  starts: number[];
  /** The time from each attempt's start to the next one's. */
  gaps: number[];
  signals: AbortSignal[];
  /** What `onGiveUp` was told, unless the test brings its own. */
  reasons: string[];
}

/** Runs a call to its end, one timer at a time, so that a timer it leaves stays pending. */
export async function play<T>(
  operation: (attempt: Attempt) => T | PromiseLike<T>,
  options: RetryOptions<T> = {},
) {
  const began = performance.now();
  const story: Story<T> = { starts: [], gaps: [], signals: [], reasons: [] };
  const end = (outcome: object) =>
    Object.assign(story, outcome, { took: performance.now() - began });
  retry(
    (attempt) => {
      story.starts.push(performance.now() - began);
      story.signals.push(attempt.signal);
      return operation(attempt);
    },
    { onGiveUp: ({ reason }) => story.reasons.push(reason), ...options },
  ).then(
    (value) => end({ value }),
    (error) => end({ error }),
  );

  await settle();
  while (story.took === undefined) {
    if (!vi.getTimerCount()) throw new Error('the call hangs');
    vi.advanceTimersToNextTimer();
    await settle();
  }
  story.gaps = story.starts.slice(1).map((start, at) => start - story.starts[at]);
  return story;
}

const realSetImmediate = setImmediate;

/** Lets pending promises run, without moving the clock. */
export const settle = () => new Promise((resolve) => realSetImmediate(resolve));
