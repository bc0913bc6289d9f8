// The steps of the full client: the plain ones, and the wrappers around them.
import { resuming } from '../bodies/resume.js';
import { publish, summarize, tracing } from '../core/diagnostics.js';
import { contextOf } from '../core/steps.js';
import { sentRequest } from '../http/attempt.js';
import type { HttpCall, HttpSteps } from '../http/call.js';
import { redactUrl } from '../http/messages/url.js';
import { withHooks } from '../http/steps/hooks.js';
import { keepingLastResponse } from '../http/steps/last-response.js';
import { HTTP_STEPS } from '../http/steps/steps.js';
import type { Policy } from './types.js';

/** `guard` is for the call that fetches the rest of a download, which needs guards of its own. */
export function fullSteps(guard: (call: HttpCall) => void): HttpSteps {
  // Each takes steps and returns new ones. The first is the innermost.
  const wrappers = [
    // The user's hooks overrule the default rules, so they lie right on those.
    withHooks,
    // Outside the hooks, which must not be asked about a retry that a closed client cannot send.
    keepingLastResponse,
    // These two add steps that nothing else has, so they could be anywhere before `resuming`.
    withDiagnostics,
    withHedge,
    // Last, since it runs a new loop with all the other steps.
    (steps: HttpSteps) => resuming(steps, guard),
  ];
  return wrappers.reduce((steps, wrap) => wrap(steps), HTTP_STEPS);
}

const withDiagnostics = (steps: HttpSteps): HttpSteps => ({
  ...steps,

  send: (call, attempt, last) =>
    call.attempts && tracing.resend
      ? tracing.resend(call.attempts, sentRequest(attempt).url, () =>
          steps.send(call, attempt, last),
        )
      : steps.send(call, attempt, last),

  publish: (call, attempt, event, extra) =>
    publish(event, () => {
      const context = contextOf(call, attempt);
      return {
        ...summarize(context),
        client: call.exchange.client,
        method: attempt.request.method,
        url: redactUrl(attempt.request.url),
        ...(context.response && { status: context.response.status }),
        ...extra,
      };
    }),
});

/** The race is reached only through the option, so that other bundles can leave it out. */
const withHedge = (steps: HttpSteps): HttpSteps => ({
  ...steps,
  race(call, attempt, last) {
    const { hedge }: Policy = call.policy;
    const race = hedge && (hedge['~hedge'] as HttpSteps['race']);
    return race ? race(call, attempt, last) : undefined;
  },
});
