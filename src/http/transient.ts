import type { Reply } from './exchange.js';
import { listItems } from './headers.js';
import { serverHint } from './hints/hint.js';
import type { OutgoingRequest } from './request.js';
import type { HttpPolicy } from './types.js';

const PERMANENT_5XX = [501, 505, 506, 510, 511];

const isDefaultStatus = (status: number): boolean =>
  [408, 425, 429].includes(status) ||
  (status >= 500 && status < 600 && !PERMANENT_5XX.includes(status));

/** Whether a whole response tells of a failure that may pass. */
export function isTransientReply(
  reply: Reply,
  request: OutgoingRequest,
  { statuses = isDefaultStatus }: HttpPolicy,
): boolean {
  const { status, headers } = reply;
  const listed = typeof statuses === 'function' ? statuses(status) : statuses.includes(status);
  if (status < 400) return listed;
  return (
    serverVerdict(reply) ??
    (listed ||
      (status === 403 && serverHint(headers) !== undefined) ||
      // The first request with this key is still running.
      (status === 409 && request.idempotencyKey !== undefined))
  );
}

/** Of repeats that disagree, `false` wins. */
function serverVerdict({ headers }: Reply): boolean | undefined {
  const words = ['x-should-retry', 'stripe-should-retry']
    .flatMap((name) => listItems(headers.get(name)))
    .map((word) => word.toLowerCase());
  if (words.includes('false')) return false;
  return words.includes('true') || undefined;
}
