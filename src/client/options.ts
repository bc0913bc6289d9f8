import { COMMON_RULES, checkPolicy } from '../core/options.js';
import {
  type Advisor,
  atLeast,
  callback,
  check,
  either,
  flag,
  orInfinity,
  type Rule,
  type Rules,
} from '../core/validate.js';
import { isObject } from '../core/values.js';
import type { Policy, RetryOverride } from './types.js';

/** The options that an entry point takes from a client and from a request. */
export interface OptionRules {
  client: Rules;
  request: Rules;
  advise: Advisor;
  /** Checks what no rule for a single option can. */
  check?(policy: Policy): void;
}

const listOf = (what: string, accepts: (item: unknown) => boolean): Rule => [
  `a list of ${what}`,
  (value) => Array.isArray(value) && value.every(accepts),
];

const isStatus = (value: unknown): boolean =>
  typeof value === 'number' && Number.isInteger(value) && value >= 100 && value <= 999;

const isMethod = (value: unknown): boolean =>
  typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value.trim());

/** The rule of an option that cannot be given here. */
export const refused = (advice: string): Rule => ['no value here', () => false, advice];

export const perRequestOnly = refused(
  'it would be wrong for other requests, so give it in the retry key of one request',
);

export const HTTP_RULES: Rules = {
  ...COMMON_RULES,
  statuses: either(listOf('status codes', isStatus), callback),
  methods: listOf('method names', isMethod),
  idempotent: flag,
  idempotencyKey: [flag[0], flag[1], 'send a key of your own as an Idempotency-Key header'],
  maxRetryAfter: orInfinity(atLeast(0)),
};

const OVERRIDE: Rule = either(flag, [
  'a number or options',
  (value) => isObject(value) && !value.then,
]);

/** Checks a client's options and copies them, so that later changes cannot skip the checks. */
export const clientPolicy = (options: object, rules: OptionRules): Policy =>
  layer({}, options, rules.client, rules);

/** A policy with an override on top. With none it is the same object, not a copy. */
export function withOverride(
  base: Policy,
  override: RetryOverride | undefined,
  rules: OptionRules,
  name = 'retry',
): Policy {
  if (override === undefined || override === true) return base;
  const options =
    override === false || typeof override === 'number' ? { maxRetries: +override } : override;
  check(name, options, OVERRIDE);
  return layer(base, options, rules.request, rules);
}

function layer(
  base: Policy,
  options: Policy,
  rules: Rules,
  { advise, check }: OptionRules,
): Policy {
  checkPolicy(options, rules, advise);
  const policy: Record<string, unknown> = { ...base };
  // `maxRetries` outranks `maxAttempts` when read, so an earlier one must go.
  if (options.maxAttempts !== undefined) policy.maxRetries = undefined;
  // By our names, not by the object's keys, which would leave out a class's methods.
  for (const name in rules) {
    const value = options[name as keyof Policy];
    if (value !== undefined) policy[name] = value;
  }
  check?.(policy);
  return policy;
}
