import type { Plugin } from '../../core/guard.js';
import { checkOptions, flag, type Rules } from '../../core/validate.js';
import { install } from '../admission.js';
import { parseEndpoints } from './endpoints.js';
import { FailoverGuard } from './guard.js';

/** A base URL, alone or with the headers that only it gets. */
export type Endpoint =
  | string
  | URL
  | {
      /** An origin and perhaps a path, with or without a trailing slash. */
      readonly url: string | URL;
      /**
       * Set on each request to this endpoint, over the request's own. `null` removes one.
       * @default none
       */
      readonly headers?:
        | Readonly<Record<string, string | null>>
        | Iterable<readonly [string, string]>
        | undefined;
    };

export interface FailoverOptions {
  /**
   * `true` sends a request's credentials to every endpoint. Otherwise only the origin that the
   * request was addressed to gets them.
   * @default false
   */
  shareCredentials?: boolean | undefined;
}

/** A failover from `createFailover()`. Pass it as the `failover` option of any clients. */
export interface Failover extends Plugin<'failover'> {}

const RULES: Rules = { shareCredentials: flag };

/**
 * Makes a failover: a request under any of these base URLs goes to the first healthy one, and a
 * retry to the next. One failover may serve several clients.
 * @example wrapFetch({ failover: createFailover(['https://eu.example.com', 'https://us.example.com']) })
 */
export function createFailover(
  endpoints: readonly Endpoint[],
  options: FailoverOptions = {},
): Failover {
  const bases = parseEndpoints(endpoints);
  checkOptions(options, RULES);
  const guard = new FailoverGuard(bases, options.shareCredentials ?? false);
  return { '~failover': install('failover', guard) };
}
