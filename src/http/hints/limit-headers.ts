// Picks the headers that may tell of a limit out of a response, in one pass over its names.
import type { ResponseHeaders } from '../messages/headers.js';

/** Values by lower-case name. */
export type LimitHeaders = ReadonlyMap<string, string>;

const RELEVANT = /limit|retry-after/i;

/** These count requests in flight, or warn of a limit that is not enforced yet. */
const LOOK_ALIKE = /concurren|in-?flight|beta-|warn/i;

/** What to ask for where the names cannot be walked. */
const usualNames = (): string[] => [
  ...'retry-after retry-after-ms x-ms-retry-after-ms x-amz-retry-after ratelimit'.split(' '),
  ...['remaining', 'limit', 'reset', 'reset-after'].flatMap((part) => [
    ...['ratelimit', 'x-ratelimit', 'x-rate-limit'].flatMap((start) =>
      ['', '-requests', '-tokens'].map((unit) => `${start}-${part}${unit}`),
    ),
    ...['requests', 'tokens', 'input-tokens', 'output-tokens'].map(
      (unit) => `anthropic-ratelimit-${unit}-${part}`,
    ),
  ]),
];

/** Several steps and guards ask about each response. Only the first does the work. */
export function oncePerResponse<T>(
  read: (headers: ResponseHeaders) => T,
): (headers: ResponseHeaders) => T {
  const results = new WeakMap<ResponseHeaders, T>();
  return (headers) => {
    const result = results.get(headers) ?? read(headers);
    results.set(headers, result);
    return result;
  };
}

export const limitHeaders = /* @__PURE__ */ oncePerResponse((headers): LimitHeaders => {
  const found = new Map<string, string>();
  for (const name of headers.keys?.() ?? usualNames()) {
    const value = RELEVANT.test(name) && !LOOK_ALIKE.test(name) && headers.get(name);
    if (value) found.set(name.toLowerCase(), String(value));
  }
  return found;
});
