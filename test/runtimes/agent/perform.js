// Runs inside each runtime: makes the call that a test describes, and reports what happened.
import axios from 'axios';
import { createCooldown, logRetries, retry, retryInfo } from 'undaunted';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch, wrapGlobalFetch } from 'undaunted/fetch';
import { wrapFetch as wrapLite } from 'undaunted/lite';

const nativeFetch = globalThis.fetch;
const encode = (text) => new TextEncoder().encode(text);

const bodies = {
  string: (text) => text,
  bytes: encode,
  blob: (text) => new Blob([text]),
  form(text) {
    const form = new FormData();
    form.set('file', new Blob([text]), 'file.txt');
    return form;
  },
  stream(text) {
    let offset = 0;
    return new ReadableStream({
      pull(controller) {
        if (offset >= text.length) return controller.close();
        controller.enqueue(encode(text.slice(offset, offset + 4096)));
        offset += 4096;
      },
    });
  },
  async *iterable(text) {
    yield encode(text.slice(0, 10));
    yield encode(text.slice(10));
  },
};

const viaFetch =
  (fetch) =>
  async (url, { asRequest, ...given }) => {
    const init = { duplex: 'half', ...given };
    const response = await (asRequest ? fetch(new Request(url, init)) : fetch(url, init));
    return { raw: response, status: response.status, url: response.url, body: response };
  };

const viaAxios = (adapter) => (options) => {
  const api = axios.create({ adapter, proxy: false, validateStatus: null, responseType: 'text' });
  if (options) attachRetry(api, options);
  return async (url, { body: data, ...config }) => {
    const response = await api.request({ url, data, ...config });
    return { raw: response, status: response.status, body: { text: () => response.data } };
  };
};

/** Each takes the retry options, or `null` for the bare client, and gives a way to send. */
export const clients = {
  fetch: (options) => viaFetch(options ? wrapFetch(fetch, options) : nativeFetch),
  lite: (options) => viaFetch(options ? wrapLite(fetch, options) : nativeFetch),
  'global fetch': (options) =>
    viaFetch((input, init) => {
      const restore = options && wrapGlobalFetch(options);
      return fetch(input, init).finally(restore);
    }),
  'axios over http': viaAxios('http'),
  'axios over fetch': viaAxios('fetch'),
  'axios over XHR': viaAxios('xhr'),
  'retry()': (options) =>
    viaFetch((url, init) => retry(({ signal }) => fetch(url, { ...init, signal }), options)),
};

// As in an application: made once at the top level, where workerd allows no timers or randomness.
const lasting = {
  budget: { initialDelay: 0, budget: { burst: 1, perSecond: 2 } },
  cooldown: { initialDelay: 0, cooldown: createCooldown() },
};
const lastingClients = Object.fromEntries(
  Object.entries(lasting).flatMap(([name, options]) =>
    ['fetch', 'axios over fetch'].map((client) => [`${name} ${client}`, clients[client](options)]),
  ),
);

function canceller(how) {
  if (how === 'cancelToken') {
    const { token, cancel } = axios.CancelToken.source();
    return { cancel, init: { cancelToken: token } };
  }
  const controller = new AbortController();
  return { cancel: () => controller.abort(), init: how && { signal: controller.signal } };
}

/** Reads a body to its end, and calls `url` once `bytes` of it have come. */
async function readWithCue(body, { bytes, url }) {
  let text = '';
  for await (const chunk of body instanceof Response ? body.body : body) {
    text += new TextDecoder().decode(chunk);
    if (text.length === bytes) await (await nativeFetch(url)).text();
  }
  return text;
}

const describe = (error) => ({
  name: error.name,
  message: error.message,
  code: error.code,
  cause: error.cause?.message,
  isAxiosError: error instanceof axios.AxiosError,
});

/**
 * `body` is `{ kind, text }`. `cancel` is `{ how, when }`, where `when` is 'waiting', 'reading'
 * or a URL that answers once the time has come. `beforeWait` is a URL to call before each wait.
 * `lasting` names a policy that the calls share, in place of `options`. `peek` names a field of
 * the response's JSON that decides on a retry. `cue` is for `readWithCue`. `log` asks for the
 * lines of `logRetries`.
 */
export async function perform(job) {
  const { client, url, options = {}, init, body, cancel: { how, when } = {}, beforeWait } = job;
  const report = { retries: [] };
  const { cancel, init: cancellable } = canceller(how);
  const hooks = {
    initialDelay: 0,
    async onRetry({ delay, response, error }) {
      report.retries.push({ delay, status: response?.status, error: error && describe(error) });
      if (beforeWait) await (await nativeFetch(beforeWait)).text();
      if (when === 'waiting') setTimeout(cancel, 20);
    },
    onGiveUp({ reason }) {
      report.reason = reason;
    },
    ...(job.peek && {
      async shouldRetry({ response }) {
        return (await response?.json())?.[job.peek];
      },
    }),
  };
  if (when?.startsWith('http')) nativeFetch(when).then(cancel);
  if (job.log) report.lines = [];
  const stopLog = job.log && logRetries((line) => report.lines.push(line));

  try {
    const send = job.lasting
      ? lastingClients[`${job.lasting} ${client}`]
      : clients[client](options && { ...hooks, ...options });
    const content = body && { body: bodies[body.kind](body.text) };
    const response = await send(url, { ...init, ...cancellable, ...content });
    report.status = response.status;
    report.url = response.url;
    report.info = retryInfo(response.raw);
    if (when === 'reading') setTimeout(cancel, 20);
    report.text = await (job.cue ? readWithCue(response.body, job.cue) : response.body.text());
  } catch (error) {
    report.error = describe(error);
    report.info ??= retryInfo(error);
  }
  stopLog?.();
  return JSON.stringify(report);
}
