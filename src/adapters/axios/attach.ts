import { fullClient, fullPolicy } from '../../client/full.js';
import type { HttpRetryOptions } from '../../client/types.js';
import { shared } from '../../core/shared.js';
import { now } from '../../core/time.js';
import { check } from '../../core/validate.js';
import { isFunction, isObject } from '../../core/values.js';
import { AxiosExchange } from './exchange.js';
import { needsReset } from './http2.js';
import { interceptLast } from './intercept.js';
import { layeredOverride } from './override.js';
import { axiosTransfer } from './transfer.js';
import { Transport } from './transport.js';
import type { AxiosLike, AxiosResponse, Config, Instance } from './types.js';

/**
 * Makes an axios instance retry, in place of any policy attached before. Its interceptors and
 * transforms still run once per call. Instances made by its `create()` need their own attach.
 * @returns A function that detaches it.
 * @example const detach = attachRetry(api, { maxRetries: 5 });
 */
export function attachRetry(axios: AxiosLike, options: HttpRetryOptions = {}): () => void {
  check('attachRetry()', axios, [
    'an axios instance',
    () => isFunction(axios?.interceptors?.request?.use),
  ]);
  const client = fullClient(fullPolicy(options));
  const instance = axios as unknown as Instance;
  const transport = new Transport(instance);

  /** Stands in for the request's adapter, below all interceptors and transforms. */
  function retrying(config: Config, adapter: unknown): Promise<AxiosResponse> {
    // The config is put back as the caller made it, so that `error.config` can be sent again.
    config.adapter = adapter;
    const override = layeredOverride(instance.defaults.retry, config.retry);
    if (!client.isPlain(override, config.data) || needsReset(config)) {
      return client.run(new AxiosExchange(transport, config, adapter), override);
    }
    const began = now();
    const first = transport.send(config);
    const takeOver = (): Promise<AxiosResponse> => {
      const exchange = new AxiosExchange(transport, config, adapter);
      return client.run(exchange, override, axiosTransfer(first, config), began);
    };
    return first.then((response) => (response?.status < 400 ? response : takeOver()), takeOver);
  }

  const interceptors = instance.interceptors.request;
  const attachments = shared('axios', new WeakMap<object, () => void>());
  attachments.get(interceptors)?.();
  const detach = interceptLast(interceptors, (config) => {
    // axios has its own error for an interceptor that returned no config.
    // It rejects an aborted call before any adapter runs, so ours would stay on `error.config`.
    if (!config || config.signal?.aborted) return config;
    const { adapter } = config;
    // A hit of axios-cache-interceptor sends nothing, so no guard may hold or count it.
    if (isFunction(adapter) && adapter.name === 'cachedAdapter') return config;
    config.adapter = (sent: Config) => retrying(sent, adapter);
    // axios would call a body that it cannot see yet URL-encoded.
    if (isObject(config.retry) && config.retry.body)
      config.headers.set?.('Content-Type', false, false);
    return config;
  });
  attachments.set(interceptors, detach);
  return detach;
}
