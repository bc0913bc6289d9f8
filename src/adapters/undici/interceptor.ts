import type { Dispatcher } from 'undici';
import { callback, check } from '../../core/validate.js';
import { isObject } from '../../core/values.js';
import { createClient } from '../../http/client.js';
import { clientPolicy } from '../../http/options.js';
import type { HttpRetryOptions } from '../../http/types.js';
import { ATTEMPT, UndiciExchange } from './exchange.js';
import { asHandler } from './legacy.js';
import { Relay } from './relay.js';
import type { Dispatch } from './types.js';

/**
 * An interceptor for `dispatcher.compose()` that retries. The last response comes back as a
 * response, whatever its status.
 * @example const dispatcher = new Agent().compose(retryInterceptor({ maxRetries: 5 }));
 */
export function retryInterceptor(
  options: HttpRetryOptions = {},
): Dispatcher.DispatcherComposeInterceptor {
  check('retryInterceptor()', options, ['options', isObject, 'use compose(retryInterceptor())']);
  const policy = clientPolicy(options);

  // undici 8 also passes the origin of a dispatcher that has only one.
  const interceptor = (dispatch: Dispatch, origin?: string | null): Dispatch => {
    check('the interceptor from retryInterceptor()', dispatch, callback);
    const client = createClient(policy);
    const upstream = { dispatch, origin };

    return (options, handler) => {
      if (!isObject(options) || options[ATTEMPT]) return dispatch(options, handler);
      const relay = new Relay(asHandler(handler));
      try {
        // undici announces a controller only once connected, too late to abort a failing connect.
        relay.handler.onRequestStart(relay, undefined);
        const exchange = new UndiciExchange(upstream, options, relay);
        client(exchange).then(
          (response) => relay.deliver(response),
          (error) => relay.fail(error),
        );
        return exchange.hasRoom;
      } catch (error) {
        relay.fail(error);
        return false;
      }
    };
  };
  return interceptor as unknown as Dispatcher.DispatcherComposeInterceptor;
}
