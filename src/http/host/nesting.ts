// Only the outer of two fetch wrappers retries, or their attempts would multiply.
import { shared } from '../../core/shared.js';
import { isObject } from '../../core/values.js';
import { parseUrl } from '../messages/url.js';

/** Stands for a fetch input that the sender cannot know, because its client builds it. */
export const ANY_INPUT = true;

/** An attempt in flight, as the code that it runs sees it through an `AsyncLocalStorage`. */
export interface AsyncMark {
  /** The fetch input. It is unset when the attempt is over. */
  input: unknown;
  /** Whether an inner wrapper has recognised it. */
  met?: boolean;
}

export interface AsyncStorage {
  run<R>(mark: AsyncMark, action: () => R): R;
  getStore(): AsyncMark | undefined;
  disable(): void;
}

export const nesting = shared<{
  /** The input of the attempt that is being sent in this very tick. */
  input: unknown;
  /** How many fetch wrappers have been made. */
  wrappers: number;
  /** Whether the global fetch is one of them. */
  global?: boolean;
  /** Set while attempts are followed across `await`s. See `async-nesting.ts`. */
  storage?: AsyncStorage | undefined;
}>('nesting', { input: false, wrappers: 0 });

/**
 * Marks `input` as an attempt while `send` runs, so that a wrapper further down passes it through.
 * Unlike a brand on the function, the mark crosses the instrumentation between two wrappers.
 */
export function sendAttempt<A, B, R>(input: unknown, send: (a: A, b?: B) => R, a: A, b?: B): R {
  const outer = nesting.input;
  nesting.input = input;
  try {
    return b === undefined ? send(a) : send(a, b);
  } finally {
    nesting.input = outer;
  }
}

/** What lies between two wrappers may rebuild the input, or add to its query. */
function targetOf(input: unknown): string {
  const text = String((isObject(input) && input.url) || input);
  return (parseUrl(text)?.href ?? text).replace(/\?.*/s, '');
}

/** Whether a call is an outer wrapper's attempt. Other requests, as for a token, are not. */
export function isAttempt(input: unknown): boolean {
  const mark = nesting.storage?.getStore();
  const outer = nesting.input || mark?.input;
  // Only the end is compared, since a bare path may have been given a base URL.
  const isSame = outer && (outer === ANY_INPUT || targetOf(input).endsWith(targetOf(outer)));
  if (isSame && mark) mark.met = true;
  return !!isSame;
}
