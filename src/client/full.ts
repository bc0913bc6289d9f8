// Puts together the client that `attachRetry`, `wrapFetch` and `retryInterceptor` use.
import { receive } from '../bodies/receive.js';
import { resuming } from '../bodies/resume.js';
import { createUpload } from '../bodies/upload.js';
import { publish, summarize, tracing } from '../core/diagnostics.js';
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
import { type HttpAttempt, sentRequest } from '../http/attempt.js';
import type { HttpCall, HttpSteps } from '../http/call.js';
import { isLarge } from '../http/h2-reset.js';
import { withHooks } from '../http/hooks.js';
import { keysOf } from '../http/key.js';
import { keepingLastResponse } from '../http/last-response.js';
import { HTTP_STEPS } from '../http/steps.js';
import { redactUrl } from '../http/url.js';
import { type Client, createClient } from './client.js';
import {
  clientPolicy,
  HTTP_RULES,
  type OptionRules,
  perRequestOnly,
  refused,
  withOverride,
} from './options.js';
import type { Policy } from './types.js';

/** The options that hold guards, in the order that the guards are asked. */
const GUARDS = ['failover', 'breaker', 'budget', 'cooldown', 'limiter'];

/** The options that take the result of a `create` function. */
const PLUGINS = [...GUARDS, 'hedge'];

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
    retryCondition: 'shouldRetry, but it gets { response, error }, and is asked of successes too',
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

const BASE_STEPS = keepingLastResponse(withHooks(HTTP_STEPS));

const STEPS: HttpSteps = {
  ...BASE_STEPS,
  send(call, attempt, last) {
    const send = (): Promise<HttpAttempt> => BASE_STEPS.send(call, attempt, last);
    return call.attempts && tracing.resend
      ? tracing.resend(call.attempts, sentRequest(attempt).url, send)
      : send();
  },
  adaptError: (call, error) => call.exchange.adaptError?.(error) ?? error,
  publish: (call, attempt, event, extra) =>
    publish(event, () => ({
      ...summarize(call, attempt),
      client: call.exchange.client,
      method: attempt.request.method,
      url: redactUrl(attempt.request.url),
      ...(attempt.response && { status: attempt.reply?.status }),
      ...extra,
    })),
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

  function guard(call: HttpCall): HttpCall {
    const policy: Policy = call.policy;
    const guards = guardsOf({ ...policy, budget: policy.budget !== false && ownBudget }, GUARDS);
    call.guards = guards[0]?.admission(guards, call);
    return call;
  }

  const hasPlugin = PLUGINS.some((name) => Object(base)[name]?.[`~${name}`]);
  const isAlwaysBusy =
    hasPlugin ||
    base.perRequest ||
    base.beforeSend ||
    base.isThrottled ||
    base.bufferResponse ||
    base.resume;

  return createClient(base, {
    isIdle: (body) => !isAlwaysBusy && budget.idle && !isLarge(body),

    policy(override, request) {
      const route = base.perRequest?.(request.viewWithBody());
      const routed = withOverride(base, route, RULES, 'the result of perRequest');
      const policy = withOverride(routed, override, RULES);
      const { mostRetries = Infinity } = request.original;
      return mostRetries < retryLimit(policy) ? { ...policy, maxRetries: mostRetries } : policy;
    },

    equip(fields) {
      const { bufferResponse, hedge, resume }: Policy = fields.policy;
      let steps = STEPS;
      if (hedge) steps = (hedge['~hedge'] as (steps: HttpSteps) => HttpSteps)(steps);
      if (resume) steps = resuming(steps, guard);
      const call = {
        ...fields,
        steps,
        keyOf: keysOf(fields.policy),
      } as HttpCall;
      if (bufferResponse || resume) call.receive = receive;
      call.upload = createUpload(call);
      return guard(call);
    },
  });
}
