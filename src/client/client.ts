import { newCall } from '../core/call.js';
import { loop } from '../core/loop.js';
import { runAttempt } from '../core/send.js';
import { now } from '../core/time.js';
import { isObject } from '../core/values.js';
import type { HttpCall } from '../http/call.js';
import type { Exchange, Transfer } from '../http/exchange.js';
import { headerMap } from '../http/headers.js';
import { OutgoingRequest } from '../http/request.js';
import { isListedMethod } from '../http/safety.js';
import { uuid } from '../http/uuid.js';
import type { Policy, RetryOverride } from './types.js';

/** What an entry point builds its calls from. `full.ts` has all the parts, and `lite.ts` few. */
export interface Parts {
  /** Whether a first attempt can do without the parts just now. */
  isIdle(body: unknown): boolean;
  /** The options in force for one call. */
  policy(override: RetryOverride | undefined, request: OutgoingRequest): Policy;
  /** Gives a new call its steps, and whatever else it needs. */
  equip(call: Omit<HttpCall, 'steps'>): HttpCall;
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
    let request = new OutgoingRequest({ ...given, method, headers, body: exchange.body });
    const policy = parts.policy(override, request);
    if (policy.idempotencyKey && !request.idempotencyKey && !isListedMethod(method, policy)) {
      request = request.with([['idempotency-key', uuid()]]);
    }
    return parts.equip({ ...newCall(policy, exchange.signal, began), exchange, request });
  }

  return {
    isPlain: (override, body) =>
      !watchesFirstAttempt &&
      override === undefined &&
      (!isObject(body) || 'byteLength' in body) &&
      parts.isIdle(body),

    async run(exchange, override, first, began = now()) {
      let call: HttpCall;
      try {
        call = createCall(exchange, override, began);
      } catch (error) {
        throw exchange.adaptError?.(error as Error) ?? error;
      }
      const attempt = call.steps.create(call);
      if (first) {
        attempt.transfer = first;
        await runAttempt(call, attempt, () => first.result, began);
      }
      return (await loop(call, attempt)) as never;
    },
  };
}
