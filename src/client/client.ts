import { newCall, type Steps } from '../core/call.js';
import { loop } from '../core/loop.js';
import { runAttempt } from '../core/send.js';
import { now } from '../core/time.js';
import { isObject, noop } from '../core/values.js';
import type { HttpAttempt } from '../http/attempt.js';
import { isOneShot } from '../http/bytes.js';
import type { HttpCall } from '../http/call.js';
import type { Exchange, Transfer } from '../http/exchange.js';
import { resetBrokenUploads } from '../http/h2-reset.js';
import { OutgoingRequest } from '../http/request.js';
import { isListedMethod } from '../http/safety.js';
import { uuid } from '../http/uuid.js';
import { type OptionRules, withOverride } from './options.js';
import type { Policy, RetryOverride } from './types.js';

/** What an entry point builds its calls from. `full.ts` has all the parts, and `lite.ts` few. */
export interface Parts {
  readonly rules: OptionRules;
  /** Whether the parts can be skipped by a first attempt just now. */
  isIdle(): boolean;
  steps(policy: Policy): Steps<HttpCall, HttpAttempt>;
  /** Gives a new call its upload and its guards. */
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

/** The options that have no say before a first attempt has failed. */
const ON_FAILURE =
  /^(max(Retries|Attempts|Delay|RetryAfter|BufferSize)|initialDelay|factor|jitter|delay|onRetry|onGiveUp|unref|methods|idempotent|canResend|retryAfter|beforeRetry|budget|key)$/;

export function createClient(base: Policy, parts: Parts): Client {
  const isPassive = Object.entries(base).every(([name, value]) => !value || ON_FAILURE.test(name));

  function createCall(
    exchange: Exchange,
    override: RetryOverride | undefined,
    began: number,
  ): HttpCall {
    let request = OutgoingRequest.from(exchange.describe());
    const route = base.perRequest?.(request.view());
    const routed = withOverride(base, route, parts.rules, 'the result of perRequest');
    const policy = withOverride(routed, override, parts.rules);
    if (
      policy.idempotencyKey &&
      !request.idempotencyKey &&
      !isListedMethod(request.method, policy)
    ) {
      request = request.withHeaders([['idempotency-key', uuid()]]);
    }
    const call = {
      ...newCall(parts.steps(policy), policy, exchange.signal, began),
      exchange,
      request,
    };
    parts.equip(call);
    return call;
  }

  return {
    isPlain: (override, body) =>
      isPassive &&
      override === undefined &&
      (!isObject(body) || 'byteLength' in body) &&
      parts.isIdle(),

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
      const done = call.upload || isOneShot(exchange.body) ? resetBrokenUploads() : noop;
      try {
        return (await loop(call, attempt)) as never;
      } finally {
        done();
      }
    },
  };
}
