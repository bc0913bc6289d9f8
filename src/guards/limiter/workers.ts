// On Cloudflare Workers a timer belongs to the request that set it, and dies with it. The runtime
// also ends a request that waits for no timer or I/O of its own, and drops one whose client has left.
import { after, now } from '../../core/time.js';
import { SHORT_WAIT_MS } from './limits/limit.js';
import { CATCH_UP_MS } from './limits/spacing.js';

export const IS_WORKERS: boolean =
  typeof navigator !== 'undefined' && navigator.userAgent === 'Cloudflare-Workers';

/** So the queue has no timer there. Each waiter checks it, until `check` returns `false`. */
export function poll(check: () => boolean): void {
  after(CATCH_UP_MS, () => check() && poll(check));
}

interface Tenant {
  /** Gives up its place or its slot, since its call seems to have been dropped. */
  evict(): void;
}

/** Nothing tells of a dropped call, so places and slots are only leased. */
export class Leases {
  readonly #ends = new Map<Tenant, number>();
  #sweptAt = 0;

  /** Lasts a little longer than `ms`. Returns whether the tenant still had its lease. */
  renew(tenant: Tenant, ms: number): boolean {
    const isKnown = this.#ends.has(tenant);
    this.#ends.set(tenant, now() + ms + SHORT_WAIT_MS);
    return isKnown;
  }

  end(tenant: Tenant): void {
    this.#ends.delete(tenant);
  }

  sweep(): void {
    if (now() < this.#sweptAt + CATCH_UP_MS) return;
    this.#sweptAt = now();
    for (const [tenant, end] of this.#ends) {
      if (now() > end && this.#ends.delete(tenant)) tenant.evict();
    }
  }
}
