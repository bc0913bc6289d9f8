// Each client may retry three times, and otherwise has its defaults. It calls `count` for each
// request, and gives a function that fetches a route's URL and says whether that succeeded.
import axios from 'axios';
import axiosRetry from 'axios-retry';
import ky from 'ky';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { createLimiter } from '../../dist/esm/index.js';

const counted =
  (count) =>
  (...args) => {
    count();
    return fetch(...args);
  };

const reading = (send) => async (url, signal) => {
  const response = await send(url, { signal });
  await response.text();
  return response.ok;
};

const ours = (count, options) => reading(wrapFetch(counted(count), options));

export const CLIENTS = {
  'told nothing': (count) => ours(count, { limiter: createLimiter() }),

  // Routes with limits of their own get a limiter each.
  'told the truth'(count, routes) {
    const sends = new Map(
      routes.map((route) => [
        route,
        ours(count, { limiter: createLimiter({ limits: route.limits }) }),
      ]),
    );
    return (url, signal, route) => sends.get(route)(url, signal);
  },

  'no limiter': (count) => ours(count, {}),

  'axios-retry'(count) {
    const api = axios.create({ proxy: false });
    api.interceptors.request.use((config) => {
      count();
      return config;
    });
    axiosRetry(api, { retries: 3, retryDelay: axiosRetry.exponentialDelay });
    return (url, signal) => api.get(url, { signal }).then(() => true);
  },

  ky: (count) => reading(ky.create({ fetch: counted(count), retry: 3 })),
};
