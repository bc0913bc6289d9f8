// Reads the quotas that a response reports, and says when they have room.
import { listItems, type ResponseHeaders } from '../messages/headers.js';
import { serverTime } from './dates.js';
import { limitHeaders, oncePerResponse } from './limit-headers.js';
import { decimal, longest } from './numbers.js';
import { type Report, reportsIn } from './reports.js';
import { parseReset } from './reset.js';

/** One of a server's quotas, as a response reports it. */
export interface Quota {
  /** Tells it from the response's other quotas, and from those that the server labels otherwise. */
  name: string;
  /** What the server itself calls it: a resource, a bucket or a policy. */
  label?: string | undefined;
  /** What is left of it. */
  remaining: number;
  /** Its size, if the server says. */
  limit: number | undefined;
  /** Milliseconds until it is reset, or else the length of its window, if the server says. */
  reset: number | undefined;
  /** Whether `reset` is the gap between two times in whole seconds, and so up to two seconds late. */
  isCoarse?: boolean;
  /** Whether it is a token bucket, which refills bit by bit and is full again at `reset`. */
  refills: boolean;
  /** Whether it counts an LLM's tokens, and not requests. */
  countsTokens: boolean;
}

/** The token buckets of LLM APIs. Other vendors' `requests` are counted in windows. */
const BUCKET = /tokens|remaining-requests|^anthropic/;

/** How long an empty token bucket of unknown size is given to refill a little. */
const REFILL_GUESS_MS = 1000;

/** A limiter follows each quota, so a header that lists thousands must not bring it them all. */
const MOST_QUOTAS = 20;

/** The quotas that a response reports. `now` is what dates are measured against. */
export const quotasOf = (headers: ResponseHeaders, now?: number): Quota[] =>
  now === undefined ? readOnce(headers) : readQuotas(headers, now);

const readOnce = /* @__PURE__ */ oncePerResponse(readQuotas);

function readQuotas(headers: ResponseHeaders, now?: number): Quota[] {
  const found = limitHeaders(headers);
  // A cached response tells of the quota as it once was.
  if (!found.size || listItems(headers.get('age')).some((age) => Number(age) > 0)) return [];
  const from = now ?? serverTime(headers);
  const quotas: Quota[] = [];
  for (const [name, value] of found) {
    for (const report of reportsIn(name, value, found)) addQuotas(quotas, name, report, from);
  }
  return quotas.length > MOST_QUOTAS ? quotas.sort(byUrgency).slice(0, MOST_QUOTAS) : quotas;
}

const byUrgency = (a: Quota, b: Quota): number =>
  a.remaining - b.remaining || (b.reset ?? 0) - (a.reset ?? 0);

function addQuotas(quotas: Quota[], header: string, report: Report, now: number): void {
  const { label, remaining: left, limits } = report;
  // A list as long as that of the remainders is paired with it. Any other has one value for all.
  const isPaired = (list: unknown[]): boolean => list.length === left.length;
  const sizes = limits.map((text) => decimal(text, 0));
  const resets = report.resets
    .filter((list) => list.length)
    .map((list) => {
      const waits = list.map((text) => longest([parseReset(text, now)]));
      return isPaired(waits) ? waits : [longest(waits)];
    });
  const [refills, countsTokens] = [BUCKET.test(header), header.includes('tokens')];

  left.forEach((text, at) => {
    const own = <T>(list: T[]): T | undefined => list[isPaired(list) ? at : 0];
    const remaining = decimal(text, 0);
    if (remaining === undefined) return;
    quotas.push({
      name: `${header} ${label ?? ''} ${at}`,
      label,
      remaining,
      // Okta sends a limit of 0 when too many are in flight. That is not a size.
      limit: own(sizes) || undefined,
      reset: resets.map(own).find((ms) => ms !== undefined),
      isCoarse: report.resets.some((list) => /^\d{10}$/.test(own(list) ?? '')),
      refills,
      countsTokens,
    });
  });
}

/** Milliseconds until a quota that has less than `need` has that much, or 0 if it does not say. */
export const timeUntilFit = ({ remaining, limit, reset = 0, refills }: Quota, need = 1): number =>
  refills && limit ? Math.ceil((reset * (need - remaining)) / (limit - remaining)) : reset;

/** Milliseconds until every empty quota has room for one more, or `undefined` if none is empty. */
export const timeUntilRoom = (headers: ResponseHeaders, now?: number): number | undefined =>
  longest(
    quotasOf(headers, now)
      .filter(({ remaining }) => remaining === 0)
      .map((quota) => {
        const wait = timeUntilFit(quota);
        return quota.refills && !quota.limit ? Math.min(wait, REFILL_GUESS_MS) : wait;
      }),
  );
