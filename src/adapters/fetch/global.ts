import { shared } from '../../core/shared.js';
import { callback, check } from '../../core/validate.js';
import { CLIENT_RULES, clientPolicy, perRequestOnly } from '../../http/options.js';
import type { HttpRetryOptions } from '../../http/types.js';
import { retrying } from './wrap.js';

/** The options of `wrapGlobalFetch`, which cannot vouch for the writes of other libraries. */
export type GlobalRetryOptions = Omit<HttpRetryOptions, 'idempotent' | 'idempotencyKey'>;

/**
 * Makes the global fetch retry, in place of any earlier call's policy.
 * @returns A function that undoes it.
 * @example const restore = wrapGlobalFetch({ attemptTimeout: 5_000 });
 */
export function wrapGlobalFetch(options: GlobalRetryOptions = {}): () => void {
  const rules = { ...CLIENT_RULES, idempotent: perRequestOnly, idempotencyKey: perRequestOnly };
  const policy = clientPolicy(options, rules);
  const installed = shared<{ restore?: () => void }>('global-fetch', {});
  installed.restore?.();

  const original = globalThis.fetch;
  check('the global fetch', original, callback);
  let retired = false;
  const wrapped = retrying(original, policy, () => retired);
  globalThis.fetch = wrapped;
  installed.restore = () => {
    retired = true;
    // Whoever has wrapped ours since keeps their wrapper.
    if (globalThis.fetch === wrapped) globalThis.fetch = original;
  };
  return installed.restore;
}
