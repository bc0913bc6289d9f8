import { shared } from '../../core/shared.js';
import { check } from '../../core/validate.js';
import { hasMethod } from '../../core/values.js';
import { createClient } from '../../http/client.js';
import { clientPolicy } from '../../http/options.js';
import type { HttpRetryOptions } from '../../http/types.js';
import { AxiosExchange } from './exchange.js';
import { hookAdapter } from './hook.js';
import { layeredOverride } from './override.js';
import { Transport } from './transport.js';
import type { Adapter, AxiosLike, Config, Instance } from './types.js';

const isInstance = (value: unknown): boolean =>
  hasMethod<{ use(): void }>(Object(value).interceptors?.request, 'use');

/**
 * Makes an axios instance retry, in place of any policy attached before. Its interceptors and
 * transforms still run once per call. Instances made by its `create()` need their own attach.
 * @returns A function that detaches it.
 * @example const detach = attachRetry(api, { maxRetries: 5 });
 */
export function attachRetry(axios: AxiosLike, options: HttpRetryOptions = {}): () => void {
  check('attachRetry()', axios, ['an axios instance', isInstance]);
  const client = createClient(clientPolicy(options));
  const instance = axios as unknown as Instance;
  const transport = new Transport(instance);

  const once: Adapter = (config) => transport.send(config.adapter, config, config);
  const retrying: Adapter = (config) => {
    const override = layeredOverride(instance.defaults.retry, config.retry);
    return client(new AxiosExchange(transport, config, override));
  };
  const intercept = (config: Config): Config => {
    hookAdapter(config, retrying, once);
    return config;
  };

  const interceptors = instance.interceptors.request;
  const attachments = shared('axios', new WeakMap<object, () => void>());
  attachments.get(interceptors)?.();
  const id = interceptors.use(intercept, null, { synchronous: true });
  const detach = (): void => {
    // After a `clear()`, the id may be another interceptor's.
    if (interceptors.handlers?.some((each) => each?.fulfilled === intercept))
      interceptors.eject(id);
  };
  attachments.set(interceptors, detach);
  return detach;
}
