import { shared } from './shared.js';
import type { RetryInfo } from './types.js';
import { isObject } from './values.js';

const records = shared('info', new WeakMap<object, RetryInfo>());

/**
 * Tells how a call went, given the response, result or error that it handed back.
 * Gives `undefined` unless the call was retried or given up on.
 */
export function retryInfo(responseOrError: unknown): RetryInfo | undefined {
  return records.get(responseOrError as object);
}

export function recordInfo(subject: unknown, info: RetryInfo): void {
  if (isObject(subject)) records.set(subject, info);
}
