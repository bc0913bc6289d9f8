// Makes uploads that time out, and tells its parent for as long as its event loop runs.
import { once } from 'node:events';
import net from 'node:net';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { attachRetry } from '../../../dist/esm/axios.js';
import { wrapFetch } from '../../../dist/esm/fetch.js';
import { retryInterceptor } from '../../../dist/esm/undici.js';

const { default: axios } = await import(process.env.TEST_AXIOS ?? 'axios');
const { Agent, FormData, fetch, request } = await import(process.env.TEST_UNDICI ?? 'undici');
const [url, client] = process.argv.slice(2);
const options = { attemptTimeout: 40, delay: 0, maxRetries: 1 };

async function connect({ port }, done) {
  const socket = net.connect(port, '127.0.0.1');
  await once(socket, 'connect');
  done(null, Object.assign(socket, { alpnProtocol: 'h2' }));
}
const agent = new Agent({ allowH2: true, connect });
const dispatcher = agent.compose(retryInterceptor(options));
const wrapped = wrapFetch(fetch, options);
const api = axios.create({ httpVersion: 2, proxy: false });
attachRetry(api, options);

const init = (body) => ({ method: 'PUT', body, duplex: 'half' });
const put = {
  request: (body) => request(url, { ...init(body), dispatcher }),
  'fetch over undici': (body) => fetch(url, { ...init(body), dispatcher }),
  'a wrapped fetch': (body) => wrapped(url, { ...init(body), dispatcher: agent }),
  axios: (body) => api.put(url, body),
}[client];

const bytes = Buffer.alloc(100_000);
const form = new (client === 'axios' ? globalThis.FormData : FormData)();
form.append('file', new Blob([bytes]));
setInterval(() => process.send('alive'), 20);
for (let round = 0; round < 8; round++) {
  const streams = [Readable.from([bytes]), Readable.from([bytes, bytes])];
  await Promise.allSettled([bytes, new Blob([bytes]), form, ...streams].map(put));
}
await sleep(100);
process.exit(0);
