import { type Call, timeLeft } from '../../core/call.js';
import { between } from '../../core/schedule.js';

const SPREAD = 0.1;

/** The longest hint or hold that a call waits for. */
export const longestWait = (call: Call): number => call.policy.maxRetryAfter ?? 60_000;

/** A little above the hint, so that the calls which got it do not all return at once. */
export function spreadHint(hint: number, call: Call): number {
  const { jitter = 1, delay } = call.policy;
  if (!jitter || typeof delay === 'number') return hint;
  // The spread must not cost a retry that the hint alone leaves time for.
  return between(hint, hint + Math.min(hint * SPREAD, (timeLeft(call) - hint) / 2));
}
