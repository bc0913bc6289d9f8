import { quietly } from '../../core/values.js';
import { ANY_INPUT, sendAttempt } from '../../http/nesting.js';
import { observedFetch } from './observer.js';
import type { Adapter, AxiosFailure, AxiosResponse, Config, Instance } from './types.js';

type ErrorClass = new (message: string, code: string, config: Config) => Error;

/** axios keeps its config free of a prototype, as a guard against polluted ones. */
export const copyConfig = (config: Config): Config => Object.assign(Object.create(null), config);

/**
 * Sends single attempts with the user's own copy of axios. An import could load another copy,
 * whose errors would fail their `instanceof AxiosError`.
 */
export class Transport {
  /** A child with no defaults or interceptors: the only way from an instance to its adapters. */
  readonly #bare: Instance;
  #next: Config | undefined;
  #AxiosError: ErrorClass | undefined;

  constructor(instance: Instance) {
    const Axios = instance.constructor as new (defaults: object) => Instance;
    const bare = instance.create?.() ?? new Axios({});
    for (const name of Object.keys(bare.defaults)) delete bare.defaults[name];
    // Swapping the config in spares it a second merge, which would copy it deeply.
    bare.interceptors.request.use((config) => this.#next ?? config, null, { synchronous: true });
    this.#bare = bare;
    quietly(() => this.#findErrorClass());
  }

  /** Instances do not expose the class, but an adapter that does not exist raises one. */
  async #findErrorClass(): Promise<void> {
    const error = await this.#bare.request({ url: '/', adapter: 'none' }).catch((error) => error);
    if (error.isAxiosError) this.#AxiosError = error.constructor;
  }

  /** `attempt` is `config` or a changed copy. Results point back at `config`, as they would have. */
  send(adapter: unknown, attempt: Config, config: Config): Promise<AxiosResponse> {
    const direct = typeof adapter === 'function';
    const send = direct ? (adapter as Adapter) : (config: Config) => this.#sendByName(config);
    const sent = direct ? attempt : forBuiltIn(adapter, attempt);
    const sending = sendAttempt(ANY_INPUT, send, sent);
    if (sent === config) return sending;

    const repoint = (holder: { config?: Config } | undefined): void => {
      if (holder?.config === sent) holder.config = config;
    };
    return sending.then(
      (response) => {
        repoint(response);
        return response;
      },
      (error: AxiosFailure | undefined) => {
        repoint(error);
        repoint(error?.response);
        throw error;
      },
    );
  }

  #sendByName(config: Config): Promise<AxiosResponse> {
    this.#next = config;
    try {
      return this.#bare.request({});
    } finally {
      this.#next = undefined;
    }
  }

  url(config: Config): string {
    const { url, baseURL, params, paramsSerializer, allowAbsoluteUrls } = config;
    try {
      return this.#bare.getUri({ url, baseURL, params, paramsSerializer, allowAbsoluteUrls });
    } catch {
      // The attempt reports this in axios's own words.
      return String(url);
    }
  }

  timeoutError(message: string, config: Config): Error {
    const code = 'ETIMEDOUT';
    return this.#AxiosError
      ? new this.#AxiosError(message, code, config)
      : Object.assign(new Error(message), { code, config, isAxiosError: true });
  }
}

/** The transforms have run, or will run, once for the whole call. */
function forBuiltIn(adapter: unknown, config: Config): Config {
  const copy = copyConfig(config);
  copy.adapter = adapter;
  copy.transformRequest = [];
  copy.transformResponse = [];
  copy.env = Object.assign({}, config.env, { fetch: observedFetch(config.env?.fetch) });
  return copy;
}
