// Puts together the client of `undaunted/lite`: the same steps as the full one, and no other parts.
import type { Rules } from '../core/validate.js';
import { noop } from '../core/values.js';
import type { Upload } from '../http/exchange.js';
import { isOneShot } from '../http/messages/bytes.js';
import { HTTP_STEPS } from '../http/steps/steps.js';
import type { HttpPolicy } from '../http/types.js';
import { type Client, createClient } from './client.js';
import { clientPolicy, HTTP_RULES, type OptionRules, withOverride } from './options.js';

/**
 * The options of `undaunted/lite`. Any other is refused. Here a keyed `FormData` gets a new boundary
 * for each attempt, and a failed response is cancelled at once, which closes its HTTP/1.1 connection.
 */
export type LiteRetryOptions = Omit<
  HttpPolicy,
  'canResend' | 'retryAfter' | 'isThrottled' | 'beforeRetry' | 'beforeSend' | 'key'
>;

/** A request's `retry` key: `false` sends once, and a number is `maxRetries`. */
export type LiteOverride = boolean | number | LiteRetryOptions;

const RULES: OptionRules = {
  client: HTTP_RULES,
  request: HTTP_RULES,
  advise: () => `undaunted/fetch, or one of ${Object.keys(HTTP_RULES).join(', ')}`,
};

/**
 * A stream is not recorded, so its request is never sent again. Under Node, an HTTP/2 upload that is
 * broken off looks whole unless `h2-reset.ts` is there, so a timeout ends only the call.
 */
export const SEND_ONCE: Upload = {
  next: () => ({ mustFinish: 'process' in globalThis }),
  keep: () => false,
  content: noop,
  finish: noop,
};

export function liteClient(options: object, stricter?: Rules): Client {
  const base = clientPolicy(options, { ...RULES, client: { ...HTTP_RULES, ...stricter } });
  return createClient(base, {
    steps: HTTP_STEPS,
    isIdle: () => true,
    policy: (override) => withOverride(base, override, RULES),
    equip(call) {
      call.upload = isOneShot(call.exchange.body) ? SEND_ONCE : call.exchange.upload?.(2 ** 20);
    },
  });
}
