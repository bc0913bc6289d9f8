import { newAttempt } from '../core/attempt.js';
import { newCall } from '../core/call.js';
import { loop } from '../core/loop.js';
import { now } from '../core/time.js';
import { isObject } from '../core/values.js';
import type { Http } from '../http/attempt.js';
import type { HttpCall, HttpSteps } from '../http/call.js';
import type { Exchange, Transfer } from '../http/exchange.js';
import { headerMap } from '../http/messages/headers.js';
import { type Original, OutgoingRequest } from '../http/messages/request.js';
import { uuid } from '../http/messages/uuid.js';
import { isListedMethod } from '../http/rules/safety.js';
import { receive } from '../http/steps/steps.js';
import type { Policy, RetryOverride } from './types.js';

/** What an entry point builds its calls from. `full.ts` has all the parts, and `lite.ts` few. */
export interface Parts {
  readonly steps: HttpSteps;
  /** Whether a first attempt can do without the parts just now. */
  isIdle(body: unknown): boolean;
  /** The options in force for one call. */
  policy(override: RetryOverride | undefined, request: Original): Policy;
  /** Gives a new call its upload, its guards and whatever else its options need. */
  equip(call: HttpCall): void;
}

/** Makes the calls of one attachment. */
export interface Client {
  /**
   * Whether nothing has a say in a first attempt that gets a status under 400. The adapter then
   * makes the bare client's own call, and turns to `run` only if that fails.
   */
  isPlain(override: unknown, body: unknown): boolean;
  /** Makes a call, or takes over one whose `first` attempt was sent at `began`. It never throws. */
  run<R>(
    exchange: Exchange<R>,
    override: RetryOverride | undefined,
    first?: Transfer<R>,
    began?: number,
  ): Promise<R>;
}

export function createClient(base: Policy, parts: Parts): Client {
  const watchesFirstAttempt =
    base.shouldRetry ||
    base.statuses ||
    base.attemptTimeout ||
    base.totalTimeout ||
    base.idempotencyKey;

  function createCall(
    exchange: Exchange,
    override: RetryOverride | undefined,
    began: number,
  ): HttpCall {
    const given = exchange.describe();
    const method = given.method.trim().toUpperCase();
    const headers = headerMap(given.headers);
    const original: Original = { ...given, method, headers, body: exchange.body };
    const policy = parts.policy(override, original);
    original.key = policy.key;
    let request = new OutgoingRequest(original);
    if (policy.idempotencyKey && !request.idempotencyKey && !isListedMethod(method, policy)) {
      request = request.with([['idempotency-key', uuid()]]);
    }
    const { steps } = parts;
    const call: HttpCall = { steps, request, ...newCall(policy, exchange.signal, began), exchange };
    parts.equip(call);
    return call;
  }

  return {
    isPlain: (override, body) =>
      !watchesFirstAttempt &&
      override === undefined &&
      (!isObject(body) || 'byteLength' in body) &&
      parts.isIdle(body),

    run<R>(
      exchange: Exchange<R>,
      override: RetryOverride | undefined,
      first?: Transfer<R>,
      began = now(),
    ) {
      try {
        const call = createCall(exchange, override, began);
        const sent = first && receive(call, newAttempt<Http>(call.request), () => first, began);
        // The steps serve every client, and hand back what this one's transfer gave.
        return loop(call, sent) as Promise<R>;
      } catch (error) {
        return Promise.reject(exchange.adaptError?.(error as Error) ?? error);
      }
    },
  };
}
