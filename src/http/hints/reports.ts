// Knows the ways in which vendors spell a quota. The values stay text: `quota.ts` reads them.
import { listItems } from '../messages/headers.js';
import { datedItems } from './dates.js';
import type { LimitHeaders } from './limit-headers.js';
import { structuredItems, valuesOf } from './structured.js';

/** A vendor may come before these words, and a unit or a limit's name between or after them. */
const RATE_LIMIT = /\brate-?limit-|-limit-24hour-/;
const REMAINING = /-remaining\b/;

/** Headers that hold a whole quota. */
const STRUCTURED = /^(x-)?ratelimit$|^zendesk-ratelimit-/;

const USED_OF_SIZE = /^(\d+) *\/ *(\d+)/;

/** What a response says of one kind of quota. These are lists, since a header may be repeated. */
export interface Report {
  label?: string | undefined;
  remaining: string[];
  limits: string[];
  /** Each way in which it tells the reset, the most exact first. */
  resets: string[][];
}

/** What one header reports, together with those that belong to it. */
export function reportsIn(name: string, value: string, found: LimitHeaders): Report[] {
  if (STRUCTURED.test(name)) return readStructured(value, found.get(`${name}-policy`));
  if (RATE_LIMIT.test(name) && REMAINING.test(name)) return [readFamily(name, found)];
  // Shopify's `32/40` is what has been used of a size.
  const [, used, size = ''] = (name.endsWith('call-limit') && USED_OF_SIZE.exec(value)) || [];
  return used ? [{ remaining: [`${+size - +used}`], limits: [size], resets: [] }] : [];
}

/** `X-RateLimit-Remaining`, with the headers whose names differ only in the word `Remaining`. */
function readFamily(name: string, found: LimitHeaders): Report {
  const [before, after] = name.split(REMAINING);
  const sibling = (word: string): string | undefined => found.get(before + word + after);
  const left = structuredItems(found.get(name));
  const policies = structuredItems(sibling('-policy'));
  const sizes = structuredItems(sibling('-limit') ?? sibling('-max') ?? sibling(''));
  return {
    label: listItems(sibling('-resource') ?? sibling('-bucket') ?? sibling('-name'))[0],
    remaining: valuesOf(left, ''),
    limits: valuesOf(sizes.length ? sizes : policies, ''),
    resets: [
      datedItems(sibling('-reset-after')),
      datedItems(sibling('-reset')),
      listItems(sibling('-interval-milliseconds')).map((ms) => `${ms}ms`),
      valuesOf(left, 'w'),
      valuesOf(policies, 'w'),
    ],
  };
}

/** A policy is read again for each item that names it, so an endless number in it is junk. */
const isShort = (text: string): boolean => text.length < 20;

/** `remaining=0, reset=12` up to the IETF's draft 7, and `"api";r=0;t=12` for each policy after it. */
function readStructured(value: string, policyField: string | undefined): Report[] {
  const items = structuredItems(value);
  const policies = new Map(structuredItems(policyField).map((item) => [item.get(''), item]));
  const named = items.flatMap((item): Report[] => {
    const label = item.get('');
    const policy = policies.get(label);
    if (policy?.get('qu') === 'concurrent-requests') return [];
    return [
      {
        label,
        remaining: valuesOf([item], 'r', 'a'),
        limits: valuesOf([policy], 'q').filter(isShort),
        resets: [valuesOf([item], 't', 'w'), valuesOf([policy], 'w').filter(isShort)],
      },
    ];
  });
  return [
    ...named,
    {
      remaining: valuesOf(items, 'remaining'),
      limits: valuesOf(items, 'limit', 'total'),
      resets: [valuesOf(items, 'reset', 'resets')],
    },
  ];
}
