import { ExponentialBackoff, handleAll, retry as retryPolicy } from 'cockatiel';
import pRetry from 'p-retry';
import { retry } from '../../../dist/esm/index.js';

const operation = async () => 1;
const policy = retryPolicy(handleAll, { maxAttempts: 3, backoff: new ExponentialBackoff() });
const onRetry = () => {};

export const contenders = {
  bare: operation,
  undaunted: () => retry(operation, { maxRetries: 3 }),
  'undaunted, with onRetry': () => retry(operation, { maxRetries: 3, onRetry }),
  cockatiel: () => policy.execute(operation),
  'p-retry': () => pRetry(operation, { retries: 3 }),
};
