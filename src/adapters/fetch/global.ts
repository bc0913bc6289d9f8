import type { Client } from '../../client/client.js';
import { perRequestOnly } from '../../client/options.js';
import { shared } from '../../core/shared.js';
import { callback, check, type Rules } from '../../core/validate.js';
import { nesting } from '../../http/host/nesting.js';
import type { Fetch } from './types.js';
import { retrying, type WrapperParts } from './wrap.js';

export const GLOBAL_RULES: Rules = { idempotent: perRequestOnly, idempotencyKey: perRequestOnly };

/** Wraps the global fetch, in place of any earlier wrapper of ours. Returns the way to undo it. */
export function installGlobal(
  client: Client,
  parts: WrapperParts,
  onInstalled?: (wrap: (fetch: Fetch) => Fetch) => void,
): () => void {
  const installed = shared<{ restore?: () => void }>('global-fetch', {});
  installed.restore?.();

  const original = globalThis.fetch;
  check('the global fetch', original, callback);
  let retired = false;
  const wrap = (fetch: Fetch): Fetch =>
    retired ? fetch : retrying(fetch, client, parts, () => retired);
  const wrapped = wrap(original);
  globalThis.fetch = wrapped;
  nesting.global = true;
  onInstalled?.(wrap);
  installed.restore = () => {
    if (retired) return;
    retired = true;
    nesting.global = false;
    // Whoever has wrapped ours since keeps their wrapper.
    if (globalThis.fetch === wrapped) globalThis.fetch = original;
  };
  return installed.restore;
}
