// What the compiler lets a guard and a step do.
import type { Guard } from '../../src/core/guard.js';
import type { Http } from '../../src/http/attempt.js';
import type { HttpSteps } from '../../src/http/call.js';

export const anyGuard: Guard = {
  acquire(attempt, call) {
    // @ts-expect-error it has not been sent
    attempt.outcome;
    // @ts-expect-error a guard returns what it decides
    attempt.minDelay = 1;
    // @ts-expect-error only the loop counts
    call.attempts++;
    return {
      release(end) {
        if (typeof end === 'string') return;
        // @ts-expect-error this guard also serves `retry()`
        end.reply;
        return { paced: end.failed };
      },
    };
  },
};

export const httpGuard: Guard<Http> = {
  // @ts-expect-error it has not said that it changes requests
  acquire: ({ request }) => ({ request, release: () => undefined }),
  plan: ({ reply }) => ({ minDelay: reply?.status === 429 ? 1000 : 0 }),
};

export const assess: HttpSteps['assess'] = (_, attempt) => ({
  failed: !attempt.outcome.ok,
  // @ts-expect-error it has not been assessed yet
  transient: attempt.transient,
});
