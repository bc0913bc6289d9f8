import { shared } from '../core/shared.js';

/** Stands for a fetch input that the sender cannot know, because its client builds it. */
export const ANY_INPUT = true;

const state = shared<{ input: unknown }>('sending', { input: false });

/**
 * Marks `input` as an attempt while `send` runs, so that a wrapped fetch further down passes it
 * through instead of multiplying the retries. Unlike a brand on the function, the mark crosses
 * the instrumentation that tends to sit between two wrappers.
 */
export function sendAttempt<A, B, R>(input: unknown, send: (a: A, b?: B) => R, a: A, b?: B): R {
  const outer = state.input;
  state.input = input;
  try {
    return b === undefined ? send(a) : send(a, b);
  } finally {
    state.input = outer;
  }
}

export const isAttempt = (input: unknown): boolean =>
  state.input === input || state.input === ANY_INPUT;
