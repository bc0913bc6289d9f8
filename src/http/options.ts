import { COMMON_RENAMES, COMMON_RULES, checkPolicy } from '../core/options.js';
import {
  atLeast,
  callback,
  check,
  checkOptions,
  either,
  orInfinity,
  type Rule,
  type Rules,
} from '../core/validate.js';
import { hasMethod, isObject } from '../core/values.js';
import { type Cooldown, JOIN } from './overload/pass.js';
import type { HttpPolicy, HttpRetryOptions, RetryOverride } from './types.js';

const flag = ['true or false', (value: unknown) => typeof value === 'boolean'] as const;

const listOf = (what: string, accepts: (item: unknown) => boolean): Rule => [
  `a list of ${what}`,
  (value) => Array.isArray(value) && value.every(accepts),
];

const isStatus = (value: unknown): boolean =>
  Number.isInteger(value) && (value as number) >= 100 && (value as number) <= 999;

const isMethod = (value: unknown): boolean =>
  typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value.trim());

export const perRequestOnly: Rule = [
  'no value here',
  () => false,
  'it would be wrong for other requests, so give it in the retry key of one request',
];

export const CLIENT_RULES: Rules = {
  ...COMMON_RULES,
  statuses: either(listOf('status codes', isStatus), callback),
  methods: listOf('method names', isMethod),
  idempotent: flag,
  idempotencyKey: [...flag, 'send a key of your own as an Idempotency-Key header'],
  maxRetryAfter: orInfinity(atLeast(0)),
  beforeRetry: callback,
  body: perRequestOnly,
  maxBufferSize: orInfinity(atLeast(0)),
  bufferResponse: flag,
  resume: flag,
  budget: ['false or { burst, perSecond, ratio }', (value) => value === false || isObject(value)],
  cooldown: [
    'the result of createCooldown() or createCooldown({ store })',
    (value) => hasMethod<Cooldown>(value, JOIN),
  ],
  key: callback,
};

const REQUEST_RULES: Rules = {
  ...CLIENT_RULES,
  body: callback,
  budget: ['only false in a request', (value) => value === false],
};

const BUDGET_RULES: Rules = { burst: atLeast(1), perSecond: atLeast(0), ratio: atLeast(0) };

const RENAMES = {
  ...COMMON_RENAMES,
  retry: 'maxRetries',
  timeoutFactor: 'factor',
  backoffLimit: 'maxDelay',
  timeout: 'attemptTimeout or totalTimeout',
  signal: "each request's own signal, beside its retry key",
  retryCondition: 'shouldRetry',
  retryOn: 'statuses or shouldRetry',
  statusCodes: 'statuses',
  statusCodesToRetry: 'statuses',
  httpMethodsToRetry: 'methods',
  onRetryAttempt: 'onRetry',
  onMaxRetryTimesExceeded: 'onGiveUp',
};

const OVERRIDE: Rule = either(flag, ['a number or options', (value) => isObject(value)]);

/** Checks a client's options and copies them, so that later changes cannot skip the checks. */
export function clientPolicy(options: HttpRetryOptions, rules = CLIENT_RULES): HttpPolicy {
  checkPolicy(options, rules, RENAMES);
  if (options.budget) checkOptions(options.budget, BUDGET_RULES, {}, 'budget');
  return layer({}, options);
}

/** The policy of one request. With no override it is the client's own object, not a copy. */
export function requestPolicy(base: HttpPolicy, override: RetryOverride | undefined): HttpPolicy {
  if (override === undefined || override === true) return base;
  const options =
    override === false || typeof override === 'number' ? { maxRetries: +override } : override;
  check('retry', options, OVERRIDE);
  checkPolicy(options, REQUEST_RULES, RENAMES);
  return layer(base, options);
}

function layer(base: HttpPolicy, options: HttpPolicy): HttpPolicy {
  const policy: Record<string, unknown> = { ...base };
  // `maxRetries` outranks `maxAttempts` when read, so an earlier one must go.
  if (options.maxAttempts !== undefined) policy.maxRetries = undefined;
  // By our names, not by the object's keys, which would leave out a class's methods.
  for (const name in CLIENT_RULES) policy[name] = options[name as keyof HttpPolicy] ?? policy[name];
  return policy;
}
