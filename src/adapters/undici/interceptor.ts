import type { Dispatcher } from 'undici';
import { fullClient, fullPolicy } from '../../client/full.js';
import type { HttpRetryOptions } from '../../client/types.js';
import { now } from '../../core/time.js';
import { callback, check } from '../../core/validate.js';
import { isObject } from '../../core/values.js';
import { uuid } from '../../http/messages/uuid.js';
import { UndiciExchange } from './exchange.js';
import { isIncomplete } from './legacy.js';
import { Relay } from './relay.js';
import type { UndiciResponse } from './reply.js';
import type { Dispatch } from './types.js';
import { ATTEMPT, askForOrigin } from './upstream.js';

/** The options that need a call's origin before its first attempt: for its key, or to sign it. */
const BY_ORIGIN = [
  'beforeSend',
  'breaker',
  'cooldown',
  'failover',
  'hedge',
  'key',
  'limiter',
  'perRequest',
];
const needsOrigin = (options: unknown): boolean =>
  isObject(options) && BY_ORIGIN.some((name) => options[name]);

/**
 * An interceptor for `dispatcher.compose()` that retries. The last response comes back as a
 * response, whatever its status.
 * @example const dispatcher = new Agent().compose(retryInterceptor({ maxRetries: 5 }));
 */
export function retryInterceptor(
  options: HttpRetryOptions = {},
): Dispatcher.DispatcherComposeInterceptor {
  check('retryInterceptor()', options, ['options', isObject, 'use compose(retryInterceptor())']);
  const policy = fullPolicy(options);

  // Only undici 8 passes a second argument: the origin, if the dispatcher has only one.
  const interceptor = (dispatch: Dispatch, ...rest: [origin?: string | null]): Dispatch => {
    check('the interceptor from retryInterceptor()', dispatch, callback);
    const client = fullClient(policy);
    const upstream = { dispatch, origin: rest[0], id: uuid() };

    return (options, handler) => {
      // undici has its own errors for arguments that are not objects.
      if (!isObject(options) || !isObject(handler) || options[ATTEMPT])
        return dispatch(options, handler);
      // undici 8 has its own errors for a handler that lacks a callback, which ours would hide.
      if (rest.length && isIncomplete(handler, options)) return dispatch(options, handler);
      if (!options.origin && (needsOrigin(policy) || needsOrigin(options.retry)))
        askForOrigin(upstream);
      const relay = new Relay(handler);
      const finish = (call: Promise<UndiciResponse>): unknown =>
        call.then(
          (response) => relay.deliver(response),
          (error) => relay.fail(error),
        );
      const exchange = new UndiciExchange(upstream, options, relay);
      if (client.isPlain(options.retry, options.body)) {
        const began = now();
        const first = exchange.send({}, true);
        const takeOver = (): unknown => finish(client.run(exchange, undefined, first, began));
        first.result.then(takeOver, takeOver);
      } else {
        finish(client.run(exchange, options.retry));
      }
      return exchange.hasRoom;
    };
  };
  return interceptor as unknown as Dispatcher.DispatcherComposeInterceptor;
}
