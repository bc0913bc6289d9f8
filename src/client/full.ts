// Puts together the client that `attachRetry`, `wrapFetch` and `retryInterceptor` use.
import { readAhead } from '../bodies/receive.js';
import { createUpload } from '../bodies/upload.js';
import { guardsOf, pluginRules } from '../core/guard.js';
import { COMMON_RENAMES, QUEUE_RULES, retryLimit } from '../core/options.js';
import {
  atLeast,
  callback,
  checkOptions,
  flag,
  orInfinity,
  type Rules,
  renamed,
} from '../core/validate.js';
import { isObject } from '../core/values.js';
import { install } from '../guards/admission.js';
import { Budget } from '../guards/budget/budget.js';
import type { HttpCall, HttpGuard, Router } from '../http/call.js';
import { isLarge } from '../http/host/h2-reset.js';
import { OutgoingRequest } from '../http/messages/request.js';
import { type Client, createClient } from './client.js';
import {
  clientPolicy,
  HTTP_RULES,
  type OptionRules,
  perRequestOnly,
  refused,
  withOverride,
} from './options.js';
import { fullSteps } from './steps.js';
import type { Policy } from './types.js';

/** The options that take the result of a `create` function. */
const PLUGINS = ['failover', 'breaker', 'cooldown', 'limiter', 'hedge'] as const;

const CLIENT_RULES: Rules = {
  ...HTTP_RULES,
  ...QUEUE_RULES,
  ...pluginRules(PLUGINS),
  budget: ['false or { burst, perSecond, ratio }', (value) => value === false || isObject(value)],
  canResend: callback,
  retryAfter: callback,
  isThrottled: callback,
  beforeRetry: callback,
  beforeSend: callback,
  key: callback,
  perRequest: callback,
  body: perRequestOnly,
  maxBufferSize: orInfinity(atLeast(0)),
  bufferResponse: flag,
  resume: flag,
};

const BUDGET_RULES: Rules = { burst: atLeast(1), perSecond: atLeast(0), ratio: atLeast(0) };

const RULES: OptionRules = {
  client: CLIENT_RULES,
  request: {
    ...CLIENT_RULES,
    body: callback,
    budget: ['only false in a request', (value) => value === false],
    perRequest: refused('give it to the client'),
  },
  check({ cooldown, limiter }) {
    if (cooldown && limiter) {
      throw new TypeError(
        'undaunted: use limiter or cooldown, not both: a limiter does all that a cool-down does',
      );
    }
  },
  advise: renamed({
    ...COMMON_RENAMES,
    retry: 'maxRetries',
    timeoutFactor: 'factor',
    backoffLimit: 'maxDelay',
    maxRetryDelay: 'maxDelay',
    backoffType: 'factor or delay',
    timeout: 'attemptTimeout or totalTimeout',
    signal: "each request's own signal, beside its retry key",
    retryCondition:
      'shouldRetry, but it gets { response, error }, and is asked of successes too; statuses may do',
    shouldResetTimeout: 'totalTimeout for false, and no option for true',
    validateResponse: 'shouldRetry',
    retryOn: 'statuses or shouldRetry',
    statusCodes: 'statuses',
    statusCodesToRetry: 'statuses',
    httpMethodsToRetry: 'methods',
    onRetryAttempt: 'onRetry',
    onMaxRetryTimesExceeded: 'onGiveUp',
  }),
};

/** Checks a client's options. `stricter` replaces the rules of some. */
export function fullPolicy(options: object, stricter?: Rules): Policy {
  const policy = clientPolicy(options, { ...RULES, client: { ...CLIENT_RULES, ...stricter } });
  if (policy.budget) checkOptions(policy.budget, BUDGET_RULES, undefined, 'budget');
  return policy;
}

export function fullClient(base: Policy): Client {
  // The budget is the one guard that is on by default, so each client makes its own.
  const budget = new Budget(base.budget || {});
  const ownBudget = { '~budget': install('budget', budget) };

  /** The guards of a policy, in the order that they are asked. */
  const guardsIn = ({ failover, breaker, budget, cooldown, limiter }: Policy) =>
    guardsOf<HttpGuard | Router>({
      // First, so that the others see where an attempt goes.
      failover,
      // One that only refuses comes before those that make an attempt wait.
      breaker,
      budget: budget !== false && ownBudget,
      cooldown,
      limiter,
    });
  const baseGuards = guardsIn(base);

  function guard(call: HttpCall): void {
    const guards = call.policy === base ? baseGuards : guardsIn(call.policy);
    const [first] = guards;
    if (!first) return;
    call.guards = new first.Admission(guards, call);
    if (!('revise' in first.guard)) return;
    call.router = first.guard;
    call.request = first.guard.begin(call);
  }

  const isAlwaysBusy =
    PLUGINS.some((name) => base[name]) ||
    base.perRequest ||
    base.beforeSend ||
    base.isThrottled ||
    base.bufferResponse ||
    base.resume;

  return createClient(base, {
    steps: fullSteps(guard),

    isIdle: (body) => !isAlwaysBusy && budget.idle && !isLarge(body),

    policy(override, request) {
      const route = base.perRequest?.(new OutgoingRequest(request).viewWithBody());
      const routed = withOverride(base, route, RULES, 'the result of perRequest');
      const policy = withOverride(routed, override, RULES);
      const { mostRetries = Infinity } = request;
      return mostRetries < retryLimit(policy) ? { ...policy, maxRetries: mostRetries } : policy;
    },

    equip(call) {
      if (call.policy.bufferResponse || call.policy.resume) call.receive = readAhead;
      call.upload = createUpload(call);
      guard(call);
    },
  });
}
