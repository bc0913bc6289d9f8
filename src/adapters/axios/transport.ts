import { ANY_INPUT, sendAttempt } from '../../http/host/nesting.js';
import { wasCut } from './http2.js';
import { builtInAdapter, errorClassOf } from './internals.js';
import { observedFetch } from './observer.js';
import type { Adapter, AxiosModule, AxiosResponse, Config, Instance } from './types.js';

/** The http adapter's words for a body that the server cut. */
export const CUT_BODY = 'stream has been aborted';

const NO_TRANSFORMS: never[] = [];

/** Sends single attempts with the user's own copy of axios. */
export class Transport {
  /** A child with no defaults or interceptors, for the adapters that we cannot call ourselves. */
  readonly #child: Instance;
  #AxiosError: AxiosModule['AxiosError'] | undefined;
  #next: Config | undefined;

  constructor(instance: Instance) {
    const Axios = instance.constructor as new (defaults: object) => Instance;
    const child = instance.create?.() ?? new Axios({});
    for (const name of Object.keys(child.defaults)) delete child.defaults[name];
    // Plugins patch `create()` to add their interceptors, which have run once on the parent.
    child.interceptors.response.clear();
    child.interceptors.request.clear();
    // Swapping the config in spares it a second merge, which would copy it deeply.
    child.interceptors.request.use((config) => this.#next ?? config, null, { synchronous: true });
    this.#child = child;
    errorClassOf(child).then((found) => (this.#AxiosError = found));
  }

  /** Sends a config whose transforms have run, with the adapter that it names or holds. */
  send(config: Config): Promise<AxiosResponse> {
    const { adapter, url } = config;
    // axios has its own error for a missing URL.
    const direct =
      typeof adapter === 'function' ? adapter : url && builtInAdapter(this.#child, config);
    try {
      const sending = Promise.resolve(
        sendAttempt(ANY_INPUT, (direct || this.#sendByName) as Adapter, config),
      );
      return config.httpVersion
        ? sending.then((response) => this.#whole(response, config))
        : sending;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #whole(response: AxiosResponse, config: Config): AxiosResponse {
    if (!response || !wasCut(response)) return response;
    const error = this.error(CUT_BODY, 'ERR_BAD_RESPONSE', config);
    throw Object.assign(error, { request: response.request, response });
  }

  /** Lends the config to the child without its transforms. A copy costs as much as all the rest. */
  readonly #sendByName = async (config: Config): Promise<AxiosResponse> => {
    const { transformRequest, transformResponse, env } = config;
    config.transformRequest = config.transformResponse = NO_TRANSFORMS;
    config.env = { ...env, fetch: observedFetch(env?.fetch) };
    try {
      this.#next = config;
      // `request()` adds to the stack of each error, which the parent does once more.
      const sending = (this.#child._request ?? this.#child.request).call(this.#child, {});
      this.#next = undefined;
      return await sending;
    } finally {
      this.#next = undefined;
      config.transformRequest = transformRequest;
      config.transformResponse = transformResponse;
      config.env = env;
    }
  };

  url(config: Config): string {
    const { url, baseURL, params, paramsSerializer, allowAbsoluteUrls } = config;
    try {
      return this.#child.getUri({ url, baseURL, params, paramsSerializer, allowAbsoluteUrls });
    } catch {
      // The attempt reports this in axios's own words.
      return String(url);
    }
  }

  /** An `AxiosError` of the user's own copy. */
  error(message: string, code: string, config: Config): Error {
    return this.#AxiosError
      ? new this.#AxiosError(message, code, config)
      : Object.assign(new Error(message), { code, config, isAxiosError: true });
  }
}
