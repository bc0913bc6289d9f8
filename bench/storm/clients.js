// Each client takes a fetch, and gives a function that resolves to whether a call succeeded.
import { StandardRetryStrategy } from '@smithy/util-retry';
import ky from 'ky';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { CooldownError, createCooldown } from '../../dist/esm/index.js';
import { sleep } from './clock.js';

/** Only the failure that a client is known to throw counts as a failed call. */
const failedWith = (name) => (error) => {
  if (error.name !== name) throw error;
  return false;
};

export function undaunted(fetch, { cooldown, ...options } = {}) {
  const send = wrapFetch(fetch, { ...options, cooldown: cooldown && createCooldown() });
  return (url) => send(url).then(({ ok }) => ok, failedWith(CooldownError.name));
}

/** ky, given our default schedule: 200 ms, doubling, plus up to as much again. */
export function plainBackoff(fetch) {
  const retry = {
    limit: 3,
    delay: (count) => 200 * 2 ** (count - 1),
    jitter: (delay) => delay + Math.floor(Math.random() * delay),
  };
  const api = ky.create({ fetch, retry, timeout: false });
  return (url) => api(url).then(() => true, failedWith('HTTPError'));
}

/** The AWS SDK's standard strategy with four attempts, driven as the SDK's middleware drives it. */
export function aws(fetch) {
  const strategy = new StandardRetryStrategy(4);
  return async (url) => {
    let token = await strategy.acquireInitialRetryToken('');
    for (;;) {
      const { ok, status, headers } = await fetch(url);
      if (ok) {
        strategy.recordSuccess(token);
        return true;
      }
      const seconds = headers.get('retry-after');
      const failure = {
        errorType: status === 429 ? 'THROTTLING' : 'TRANSIENT',
        retryAfterHint: seconds ? new Date(Date.now() + seconds * 1000) : undefined,
      };
      // It rejects when it has no retry to give.
      token = await strategy.refreshRetryTokenForRetry(token, failure).catch(() => undefined);
      if (!token) return false;
      if (token.getRetryDelay() > 0) await sleep(token.getRetryDelay());
    }
  };
}
