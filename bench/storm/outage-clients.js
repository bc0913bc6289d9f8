// Each client takes a fetch, and gives a function that resolves to whether a call succeeded.
import { EventEmitter } from 'node:events';
import { circuitBreaker, handleAll, isBrokenCircuitError, SamplingBreaker } from 'cockatiel';
import Opossum from 'opossum';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { createBreaker, createFailover, createHedge } from '../../dist/esm/index.js';

const TIMED = { attemptTimeout: 1000 };

class ServerError extends Error {}

/** Only the failures that a client is known to throw count as failed calls. */
const failedCall = (error) => {
  const isKnown =
    ['TimeoutError', 'BreakerError'].includes(error.name) ||
    error instanceof ServerError ||
    isBrokenCircuitError(error) ||
    error.code === 'EOPENBREAKER';
  if (!isKnown) throw error;
  return false;
};

/** A 404 is the right answer of an origin that has nothing, and a client must pass it on. */
const outcomeOf = (send) => (url) => send(url).then(({ status }) => status < 429, failedCall);

const ours = (options) => (fetch) => outcomeOf(wrapFetch(fetch, options()));

export const timed = ours(() => TIMED);
export const untimed = ours(() => ({}));
export const breaker = ours(() => ({ ...TIMED, breaker: createBreaker() }));
export const hedge = ours(() => ({ hedge: createHedge() }));
export const failover = ours(() => ({
  ...TIMED,
  failover: createFailover(['http://primary.test', 'http://secondary.test']),
}));

/**
 * A peer's breaker takes the place of ours: under the same retries, it sees each attempt. It is told
 * that only a 5xx or a timeout is a failure.
 */
const peer = (guard) => (fetch) => {
  const attempt = async (url, init) => {
    const response = await fetch(url, init);
    if (response.status >= 500) throw new ServerError();
    return response;
  };
  const statusOf = (error) => {
    if (error instanceof ServerError) return new Response(null, { status: 503 });
    throw error;
  };
  const guarded = guard(attempt);
  return timed((url, init) => guarded(url, init).catch(statusOf));
};

/** cockatiel has no defaults. These are the settings of the sampling breaker in its README. */
export const cockatiel = peer((attempt) => {
  const policy = circuitBreaker(handleAll, {
    halfOpenAfter: 10_000,
    breaker: new SamplingBreaker({ threshold: 0.2, duration: 30_000 }),
  });
  return (url, init) => policy.execute(() => attempt(url, init));
});

/** opossum with its defaults. Its window turns on `setInterval`, which the virtual clock lacks. */
export const opossum = peer((attempt) => {
  const rotateBucketController = new EventEmitter();
  const rotate = () => {
    rotateBucketController.emit('rotate');
    setTimeout(rotate, 1000);
  };
  setTimeout(rotate, 1000);
  const circuit = new Opossum(attempt, { rotateBucketController });
  return (url, init) => circuit.fire(url, init);
});
