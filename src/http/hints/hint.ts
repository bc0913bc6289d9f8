// Answers "when?": how long a response asks a request to wait.
import type { Cost, QueueOptions } from '../../core/types.js';
import { listItems, type ResponseHeaders } from '../messages/headers.js';
import { datedItems, serverTime } from './dates.js';
import { type LimitHeaders, limitHeaders } from './limit-headers.js';
import { decimal, longest } from './numbers.js';
import { type Quota, quotasOf, timeUntilFit } from './quota.js';
import { parseReset } from './reset.js';
import { readRetryAfter } from './retry-after.js';

const MILLISECOND_HEADERS = ['retry-after-ms', 'x-ms-retry-after-ms', 'x-amz-retry-after'];

/**
 * Other names for `Retry-After`: NestJS puts its throttler's name behind it, and Azure OpenAI may
 * send only the last. Some come with every response, so they count only on a refusal.
 */
const OTHER_NAMES =
  /^retry-after-(?!ms$|milli|policy)|rate-?limit-retry-after(-seconds)?$|^x-rate-limit-reset-tokens$/;

/** A bucket with this share of its tokens would not take the request when full either. */
const NEARLY_FULL = 0.9;

/** Tokens are counted by the minute, and a guess must not end a call by being too long. */
const LONGEST_GUESS_MS = 60_000;

/** The tokens that a request needs, if its cost says. The default cost of 1 says nothing. */
export const tokensOf = (cost: Cost | undefined): number | undefined =>
  typeof cost === 'object' ? cost.tokens : cost === 1 ? undefined : cost;

/** The milliseconds that a response asks a request of this cost to wait, by its most exact header. */
export function hintOf(
  { status, headers }: { readonly status: number; readonly headers: ResponseHeaders },
  { cost }: QueueOptions,
  isThrottled?: boolean,
): number | undefined {
  const found = limitHeaders(headers);
  if (!found.size) return undefined;
  const isRefused = isThrottled || status === 429;
  const exact = MILLISECOND_HEADERS.filter((name) => found.has(name));
  const retryAfter = found.get('retry-after');
  return (
    longest(exact.flatMap((name) => listItems(found.get(name))).map((ms) => decimal(ms, 0))) ??
    (retryAfter ? readRetryAfter(retryAfter, serverTime(headers)) : undefined) ??
    (isRefused || status === 503 ? otherWait(found, serverTime(headers)) : undefined) ??
    (isRefused ? refusalWait(quotasOf(headers), tokensOf(cost)) : shortfallWait(quotasOf(headers)))
  );
}

function otherWait(found: LimitHeaders, now: number): number | undefined {
  const waits = [...found].flatMap(([name, text]) =>
    OTHER_NAMES.test(name) ? datedItems(text) : [],
  );
  return longest(waits.map((text) => parseReset(text, now)));
}

/** Until every quota that is too low for the request can take it. Healthy ones have resets too. */
const shortfallWait = (quotas: Quota[], tokens = 1): number | undefined =>
  longest(
    quotas.map((quota) => {
      const need = quota.countsTokens ? tokens : 1;
      // No wait makes room for more than a quota's size.
      const isShort = quota.remaining < need && need <= (quota.limit ?? need);
      return isShort ? timeUntilFit(quota, need) : undefined;
    }),
  );

/** A refused request of unknown size is sure to fit only once the low buckets of tokens are full. */
function refusalWait(quotas: Quota[], tokens: number | undefined): number | undefined {
  const known = shortfallWait(quotas, tokens);
  if (tokens !== undefined) return known;
  const guesses = quotas.map(({ countsTokens, remaining, limit = Infinity, reset }) => {
    // Where an empty quota explains the refusal, a bucket that has tokens left is not suspected.
    const isLow = known === undefined ? remaining < NEARLY_FULL * limit : remaining === 0;
    return countsTokens && isLow && reset ? Math.min(reset, LONGEST_GUESS_MS) : undefined;
  });
  return longest([known, ...guesses]);
}
