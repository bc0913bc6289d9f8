import http from 'node:http';
import axios from 'axios';
import { onTestFinished } from 'vitest';
import { attachRetry } from '../../../src/axios.js';
import { axiosMinor } from '../../support/clients.js';
import type { Step } from '../../support/server.js';
import { comparing, described, Run } from '../support/compare.js';
import { matrix } from '../support/matrix.js';

export const ADAPTERS = axiosMinor >= 7 && matrix.isWhole ? ['http', 'fetch'] : ['http'];

/** The function that declares scenarios for one of axios's adapters. */
export const sameOver = (adapter: string) =>
  comparing(
    class extends Run {
      create(baseURL: string, defaults = {}) {
        const httpAgent = new http.Agent({ keepAlive: true });
        onTestFinished(() => httpAgent.destroy());
        const api = axios.create({ adapter, baseURL, httpAgent, proxy: false, ...defaults });
        if (this.options) attachRetry(api, this.options);
        return api;
      }

      /** An instance for a server that plays the steps. */
      async api(...steps: Step[]) {
        return this.create(await this.serve(...steps));
      }
    },
  );

/** A config with its functions and objects named, since those differ between any two runs. */
function configOf(config) {
  const named = (value) =>
    typeof value === 'function' || value?.on || value?.getReader || value?.addEventListener
      ? `a ${value.constructor.name}`
      : value;
  const entries = Object.entries(config ?? {}).filter(([name]) => name !== 'cancelToken');
  return JSON.parse(JSON.stringify(Object.fromEntries(entries), (_, value) => named(value)));
}

function responseOf({ request, config, duration: _, ...rest }) {
  return { ...rest, config: configOf(config), request: request?.constructor.name };
}

/** Our timeouts end an aborted attempt before axios does, so its error has less to tell. */
export const cancellation = async (call: Promise<unknown>) => ({
  ...(await outcome(call)),
  message: undefined,
  request: undefined,
});

/** All that a call gave or threw. */
export const outcome = (call: Promise<unknown>) =>
  call.then(responseOf, (error) => ({
    ...described(error),
    is: [axios.isAxiosError(error), axios.isCancel(error)],
    status: error.status,
    config: configOf(error.config),
    request: error.request?.constructor.name,
    response: error.response && responseOf(error.response),
    sharesConfig: error.response?.config === error.config,
  }));
