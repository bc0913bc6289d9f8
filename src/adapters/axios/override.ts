import type { RequestRetryOptions, RetryOverride } from '../../client/types.js';
import { isObject } from '../../core/values.js';
import type { Config } from './types.js';

const asOptions = (retry: RetryOverride | undefined): RequestRetryOptions | undefined =>
  typeof retry === 'number' ? { maxRetries: retry } : isObject(retry) ? retry : undefined;

/**
 * Makes `defaults.retry` a layer like any other. axios has merged it with the request's by its
 * own rules, under which a number or `undefined` erases fields and the two limits meet.
 */
export function layeredOverride(
  defaults: RetryOverride | undefined,
  merged: RetryOverride | undefined,
): RetryOverride | undefined {
  // Only `true` or a limit of the request's own turns retries back on.
  const below = asOptions(defaults === false && isObject(merged) ? 0 : defaults);
  const above = below && (merged === true ? {} : asOptions(merged));
  if (!above || Array.isArray(above)) return merged;

  const given = Object.entries(above).filter(([, value]) => value !== undefined);
  const options: RequestRetryOptions = { ...below, ...Object.fromEntries(given) };
  if (options.maxRetries !== undefined && options.maxAttempts !== undefined) {
    if (below.maxAttempts === undefined && below.maxRetries === options.maxRetries) {
      options.maxRetries = undefined;
    } else if (below.maxRetries === undefined && below.maxAttempts === options.maxAttempts) {
      options.maxAttempts = undefined;
    }
  }
  return options;
}

/** The limit in another library's key, which is often how a request says "never retry". */
export function leftoverLimit(config: Config): number {
  const given = [config['axios-retry']?.retries, config.raxConfig?.retry];
  const limits = given
    .map((each) => Number(each ?? Infinity))
    .filter((each) => !Number.isNaN(each));
  return Math.max(0, Math.ceil(Math.min(...limits)));
}
