import type { BackoffOptions } from './types.js';
import {
  atLeast,
  callback,
  checkOptions,
  either,
  orInfinity,
  type Rule,
  type Rules,
  show,
} from './validate.js';

type Limit = Pick<BackoffOptions, 'maxRetries' | 'maxAttempts'>;

const count = (min: number): Rule =>
  orInfinity([
    `a whole number >= ${min}`,
    (value) => Number.isInteger(value) && (value as number) >= min,
  ]);

const timeout: Rule = ['a number > 0', (value) => typeof value === 'number' && value > 0];

const JITTER_MODES: unknown[] = [false, 'full', 'equal', 'decorrelated'];

export const COMMON_RULES: Rules = {
  maxRetries: count(0),
  maxAttempts: count(1),
  initialDelay: atLeast(0),
  factor: atLeast(1),
  jitter: either(atLeast(0), [
    `one of ${show(JITTER_MODES)}`,
    (value) => JITTER_MODES.includes(value),
  ]),
  maxDelay: orInfinity(atLeast(0)),
  delay: either(atLeast(0), callback),
  attemptTimeout: timeout,
  totalTimeout: timeout,
  shouldRetry: callback,
  onRetry: callback,
  onGiveUp: callback,
};

export const COMMON_RENAMES = {
  retries: 'maxRetries',
  limit: 'maxRetries',
  minTimeout: 'initialDelay',
  maxTimeout: 'maxDelay',
  retryDelay: 'delay',
  randomize: 'jitter',
  maxRetryTime: 'totalTimeout',
  onFailedAttempt: 'onRetry',
};

export function checkPolicy(
  options: Limit,
  rules: Rules,
  renames: Record<string, string> = COMMON_RENAMES,
): void {
  checkOptions(options, rules, renames);
  if (options.maxRetries !== undefined && options.maxAttempts !== undefined) {
    throw new TypeError('undaunted: use maxRetries or maxAttempts, not both');
  }
}

export const retryLimit = ({ maxRetries, maxAttempts = 4 }: Limit): number =>
  maxRetries ?? maxAttempts - 1;
