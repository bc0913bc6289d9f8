// Answers "transient?" for a response. `network-errors.ts` does so for an error.

import type { HttpCall } from '../call.js';
import type { Reply } from '../exchange.js';
import { hintOf } from '../hints/hint.js';
import { listItems } from '../messages/headers.js';

const PERMANENT_5XX = [501, 505, 506, 510, 511];

const isDefaultStatus = (status: number): boolean =>
  [408, 425, 429].includes(status) ||
  (status >= 500 && status < 600 && !PERMANENT_5XX.includes(status));

/** Whether a whole response tells of a failure that may pass. */
export function isTransientReply({ request, policy }: HttpCall, reply: Reply): boolean {
  const { statuses = isDefaultStatus } = policy;
  const { status, headers } = reply;
  const listed = typeof statuses === 'function' ? statuses(status) : statuses.includes(status);
  if (status < 400) return listed;
  return (
    serverVerdict(reply) ??
    (listed ||
      (status === 403 && asksToWait(reply)) ||
      // RFC 9110: `Retry-After` marks the refusal of a large request as temporary.
      (status === 413 && headers.get('retry-after') !== null && asksToWait(reply)) ||
      // The first request with this key is still running.
      (status === 409 && request.idempotencyKey !== undefined))
  );
}

/** Atlassian sends `Retry-After: 0` on every response, for as long as there is quota left. */
function asksToWait(reply: Reply): boolean {
  const hint = hintOf(reply, {});
  return hint === 0
    ? !(Number(reply.headers.get('x-ratelimit-remaining')) > 0)
    : hint !== undefined;
}

/** Of repeats that disagree, `false` wins. */
function serverVerdict({ headers }: Reply): boolean | undefined {
  const words = ['x-should-retry', 'stripe-should-retry']
    .flatMap((name) => listItems(headers.get(name)))
    .map((word) => word.toLowerCase());
  if (words.includes('false')) return false;
  return words.includes('true') || undefined;
}
