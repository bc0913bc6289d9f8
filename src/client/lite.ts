// Puts together the client of `undaunted/lite`: the same steps as the full one, and no other parts.
import type { Rules } from '../core/validate.js';
import { noop } from '../core/values.js';
import { isOneShot } from '../http/bytes.js';
import type { Upload } from '../http/exchange.js';
import { HTTP_STEPS } from '../http/steps.js';
import type { HttpPolicy } from '../http/types.js';
import { type Client, createClient } from './client.js';
import { clientPolicy, HTTP_RULES, type OptionRules } from './options.js';

/** The options of `undaunted/lite`. Any other is refused. */
export type LiteRetryOptions = Omit<HttpPolicy, 'key'>;

/** A request's `retry` key: `false` sends once, and a number is `maxRetries`. */
export type LiteOverride = boolean | number | LiteRetryOptions;

const RULES: OptionRules = {
  client: HTTP_RULES,
  request: HTTP_RULES,
  advise: () => 'undaunted/fetch, which has more options',
};

/** A stream is not recorded, so its request is never sent again. */
export const SEND_ONCE: Upload = {
  next: () => ({}),
  keep: () => false,
  content: noop,
  finish: noop,
};

export const liteClient = (options: object, stricter?: Rules): Client =>
  createClient(clientPolicy(options, { ...RULES, client: { ...HTTP_RULES, ...stricter } }), {
    rules: RULES,
    isIdle: () => true,
    steps: () => HTTP_STEPS,
    equip(call) {
      const { exchange } = call;
      call.upload = isOneShot(exchange.body) ? SEND_ONCE : exchange.upload?.(2 ** 20);
    },
  });
