// On Cloudflare Workers a timer belongs to the request that set it, and dies with it. The runtime
// also ends a request that waits for no timer or I/O of its own, and drops one whose client has left.
import { after } from '../../core/time.js';
import { CATCH_UP_MS } from './limits/spacing.js';

export const IS_WORKERS: boolean =
  typeof navigator !== 'undefined' && navigator.userAgent === 'Cloudflare-Workers';

/** So the queue has no timer there. Each waiter checks it, until `check` returns `false`. */
export function poll(check: () => boolean): void {
  after(CATCH_UP_MS, () => check() && poll(check));
}
