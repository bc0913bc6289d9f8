import type { BackoffOptions } from './types.js';
import {
  type Advisor,
  atLeast,
  callback,
  checkOptions,
  either,
  flag,
  orInfinity,
  positive,
  type Rules,
  whole,
} from './validate.js';
import { isRecord } from './values.js';

type Limit = Pick<BackoffOptions, 'maxRetries' | 'maxAttempts'>;

const JITTER_MODES: unknown[] = [false, 'full', 'equal', 'decorrelated'];

export const COMMON_RULES: Rules = {
  maxRetries: orInfinity(whole(0)),
  maxAttempts: orInfinity(whole(1)),
  initialDelay: atLeast(0),
  factor: atLeast(1),
  jitter: either(atLeast(0), [
    `one of [${JITTER_MODES.map((mode) => JSON.stringify(mode)).join(', ')}]`,
    (value) => JITTER_MODES.includes(value),
  ]),
  maxDelay: orInfinity(atLeast(0)),
  delay: either(atLeast(0), callback),
  attemptTimeout: positive,
  totalTimeout: positive,
  shouldRetry: callback,
  onRetry: callback,
  onGiveUp: callback,
  unref: flag,
};

const AMOUNT = atLeast(0);

/** The options that tell a limiter about one call. */
export const QUEUE_RULES: Rules = {
  cost: either(AMOUNT, [
    'an object of such numbers by unit',
    (value) =>
      isRecord(value) && !value[Symbol.toStringTag] && Object.values(value).every(AMOUNT[1]),
  ]),
  priority: ['a finite number', Number.isFinite],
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

export function checkPolicy(options: Limit, rules: Rules, advise?: Advisor): void {
  checkOptions(options, rules, advise);
  if (options.maxRetries !== undefined && options.maxAttempts !== undefined) {
    throw new TypeError('undaunted: use maxRetries or maxAttempts, not both');
  }
}

export const retryLimit = ({ maxRetries, maxAttempts = 4 }: Limit): number =>
  maxRetries ?? maxAttempts - 1;
