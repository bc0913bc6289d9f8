// Makes one transfer and prints the process's peak memory in MiB.
import { Readable } from 'node:stream';
import { chunks } from './bytes.js';

const { client, retrying, direction, size, url } = JSON.parse(process.argv[2]);
const options = { resume: true, maxRetries: 5, initialDelay: 0 };

/** Each gives a function from a method and a body to a stream of the response. */
const CLIENTS = {
  async axios() {
    const { default: axios } = await import('axios');
    // With redirects on, axios keeps its own copy of an upload.
    const api = axios.create({ maxRedirects: 0, responseType: 'stream', proxy: false });
    if (retrying) (await import('../../dist/esm/axios.js')).attachRetry(api, options);
    return async (method, data) => (await api.request({ url, method, data })).data;
  },
  async fetch() {
    const send = retrying ? (await import('../../dist/esm/fetch.js')).wrapFetch(options) : fetch;
    // So does Node's fetch, unless it has neither redirects nor a window to resend for.
    const init = { redirect: 'error', window: null, duplex: 'half' };
    return async (method, body) => (await send(url, { method, body, ...init })).body;
  },
  async undici() {
    const { Agent, request } = await import('undici');
    const ours = retrying && (await import('../../dist/esm/undici.js')).retryInterceptor(options);
    const dispatcher = ours ? new Agent().compose(ours) : new Agent();
    return async (method, body) => (await request(url, { dispatcher, method, body })).body;
  },
};

const send = await CLIENTS[client]();
let moved = 0;
if (direction === 'upload') {
  const body = Readable.from(chunks(size), { objectMode: false });
  for await (const count of await send('PUT', body)) moved = Number(Buffer.from(count));
} else {
  for await (const chunk of await send('GET')) moved += chunk.length;
}
if (moved !== size) throw new Error(`${client} moved ${moved} of ${size} bytes`);
console.log(process.resourceUsage().maxRSS / 1024);
process.exit();
