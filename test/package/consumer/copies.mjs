// Plays one scene with two copies of the package, `a` and `b`, and prints what came of it.
import { createRequire } from 'node:module';

const [scene, first, second, url] = process.argv.slice(2);
const loaders = { esm: (name) => import(name), cjs: createRequire(import.meta.url) };

async function copy(format) {
  const load = loaders[format];
  const entries = ['', '/axios', '/fetch', '/undici'].map((path) => load(`undaunted${path}`));
  return Object.assign({ axios: (await load('axios')).default }, ...(await Promise.all(entries)));
}

const a = await copy(first);
const b = await copy(second);
if (a.retry === b.retry) throw new Error('Both formats gave the same copy');

const once = { maxRetries: 1, initialDelay: 0 };
const often = { maxRetries: 5, initialDelay: 0 };
const instance = (config) => a.axios.create({ proxy: false, validateStatus: null, ...config });

async function axiosError(options) {
  const api = a.axios.create({ proxy: false });
  b.attachRetry(api, options);
  const error = await api.get(url).catch((error) => error);
  const [own, other] = [a, b].map(({ axios }) => error instanceof axios.AxiosError);
  return { code: error.code, own, other };
}

const scenes = {
  info: async () => b.retryInfo(await a.wrapFetch(once)(url)),
  async cooldown() {
    const cooldown = a.createCooldown();
    await a.wrapFetch({ cooldown })(url);
    const error = await b
      .wrapFetch({ cooldown })(url)
      .catch((error) => error);
    return [a, b].map(({ CooldownError }) => error instanceof CooldownError);
  },
  async log() {
    const lines = [];
    a.logRetries((line) => lines.push(line));
    await b.wrapFetch(once)(url);
    return lines.length;
  },
  async attachTwice() {
    const api = instance();
    a.attachRetry(api, often);
    b.attachRetry(api, once);
    return (await api.get(url)).status;
  },
  async installTwice() {
    const original = fetch;
    a.wrapGlobalFetch(often);
    const restore = b.wrapGlobalFetch(once);
    await fetch(url);
    restore();
    return fetch === original ? 'restored' : 'still wrapped';
  },
  fetchInFetch: async () => (await b.wrapFetch(a.wrapFetch(often), once)(url)).status,
  async axiosOverFetch() {
    a.wrapGlobalFetch(often);
    const api = instance({ adapter: 'fetch' });
    b.attachRetry(api, once);
    return (await api.get(url)).status;
  },
  async composeTwice() {
    const { Agent, request } = await import('undici');
    const dispatcher = new Agent().compose(a.retryInterceptor(often), b.retryInterceptor(once));
    return (await request(url, { dispatcher })).statusCode;
  },
  statusError: () => axiosError(once),
  timeoutError: () => axiosError({ ...once, attemptTimeout: 50 }),
};

console.log(JSON.stringify(await scenes[scene]()));
