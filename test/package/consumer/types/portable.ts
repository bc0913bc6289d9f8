import {
  backoff,
  CooldownError,
  createCooldown,
  type HttpRetryOptions,
  parseRetryAfter,
  type Reason,
  retry,
  retryInfo,
} from 'undaunted';
import { wrapFetch, wrapGlobalFetch } from 'undaunted/fetch';

const policy: HttpRetryOptions = {
  cooldown: createCooldown(),
  shouldRetry: ({ response }) => response?.status === 202 || undefined,
};

// Exported without annotations, so that their declarations must be nameable in the user's project.
export const cooldown = createCooldown();
export const fetchWithRetry = wrapFetch(fetch, policy);
export const restore = wrapGlobalFetch({ attemptTimeout: 5_000 });

export const stillFetch: typeof fetch = fetchWithRetry;
export const count: Promise<number> = retry(({ attempt }) => attempt, { retryOn: TypeError });
export const delays: number[] = [...backoff({ jitter: 'full' })];
export const hint: number | undefined = parseRetryAfter('1');
export const reason: Reason | undefined = retryInfo(count)?.reason;
export const pause = (error: unknown): number =>
  error instanceof CooldownError ? error.retryAfter : 0;

export const response: Promise<Response> = fetchWithRetry('/', { retry: { maxRetries: 1 } });
wrapFetch(policy)(new URL('http://127.0.0.1'), { method: 'PUT', retry: false });
// @ts-expect-error: not an override
fetchWithRetry('/', { retry: 'twice' });
// @ts-expect-error: not an option
retry(() => 1, { retries: 1 });
// @ts-expect-error: the result keeps its type
export const text: Promise<string> = retry(() => 1);
