import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import axios from 'axios';
import { describe } from 'vitest';
import { closedPort, cut, hangUp, stall } from '../../support/server.js';
import { echo, ornate } from '../support/bodies.js';
import { described } from '../support/compare.js';
import { ADAPTERS, cancellation, outcome, sameOver } from './run.js';

const mine = () => {
  throw new RangeError('mine');
};

describe.each(ADAPTERS)('a call over %s', (adapter) => {
  const same = sameOver(adapter);

  for (const status of [200, 404]) {
    same(`a ${status} with 1xx and odd headers`, 'Own Words', async (t) =>
      outcome((await t.api(ornate(status))).get('/a', { mine: { a: 1 }, retry: true })),
    );

    same(`a ${status} as a stream`, `body of ${status}`, async (t) => {
      const call = (await t.api(status)).get('/', { responseType: 'stream' });
      const { data } = await call.catch((error) => error.response);
      return [data.constructor.name, await text(data)];
    });

    same(`an abort in the stream of a ${status}`, /cancel|abort/i, async (t) => {
      const controller = new AbortController();
      const config = { responseType: 'stream', signal: controller.signal, validateStatus: null };
      const { data } = await (await t.api(stall({ status }))).get('/', config);
      const reading = text(data).catch(described);
      controller.abort();
      return reading;
    });
  }

  same('parameters, credentials and headers', /=a\+b.*Basic dTpw/, async (t) => {
    const headers = { 'X-MiXed': 'a', 'User-Agent': false, Accept: null };
    const config = { params: { q: [1, 'a b'] }, auth: { username: 'u', password: 'p' }, headers };
    return outcome(t.create(await t.serveAfter503(200)).get('/a', config));
  });

  same('a compressed body as bytes, with progress', /"loaded"/, async (t) => {
    const zipped = { headers: { 'content-encoding': 'gzip' }, body: gzipSync('plain') };
    const onDownloadProgress = ({ loaded, total }) => t.log({ loaded, total });
    const config = { responseType: 'arraybuffer', onDownloadProgress };
    return `${Buffer.from((await (await t.api(zipped)).get('/', config)).data)}`;
  });

  same('redirects', /"status":404.*"status":302/, async (t) => {
    const to = (status, location) => ({ status, headers: { location } });
    const api = await t.api(to(307, '/a'), 404, to(302, '/b'));
    const beforeRedirect = ({ path }) => t.log(path);
    const followed = await outcome(api.put('/', 'ab', { beforeRedirect }));
    return [followed, await outcome(api.get('/', { maxRedirects: 0 }))];
  });

  same('the order of interceptors and transforms', /second.*first.*out.*in.*after/, async (t) => {
    const api = t.create(await t.serveAfter503(echo));
    const step = (name) => (value) => t.log(name, typeof value.adapter) ?? value;
    api.interceptors.request.use(step('first'));
    api.interceptors.request.use(async (config) => step('second')(config));
    api.interceptors.response.use(step('after'));
    const transforms = { transformRequest: step('out'), transformResponse: step('in') };
    return outcome(api.put('/', 'ab', transforms));
  });

  same('callbacks that throw', /(mine.*){4}/, async (t) => {
    const api = await t.api(200);
    for (const name of ['transformRequest', 'transformResponse', 'paramsSerializer', 'adapter']) {
      t.log(await outcome(api.get('/', { params: { a: 1 }, [name]: mine })));
    }
  });

  same('JSON that does not parse', 'ERR_BAD_RESPONSE', async (t) => {
    const config = { responseType: 'json', transitional: { silentJSONParsing: false } };
    return outcome((await t.api({ body: '{' })).get('/', config));
  });

  same('invalid settings', /^(?!.*"status":200).*Error/, async (t) => {
    const api = await t.api(200);
    for (const config of [
      { baseURL: '', url: 'nonsense' },
      { baseURL: '', url: 'ftp://127.0.0.1/' },
      { baseURL: '', url: undefined },
      { adapter: 'none' },
      { headers: { 'a b': '1' } },
      { method: 'G T' },
    ]) {
      t.log(await outcome(api.request({ url: '/', ...config })));
    }
  });

  same('a refused connection', 'ECONNREFUSED', async (t) =>
    outcome(t.create(await closedPort()).get('/')),
  );

  for (const [fault, proof, step, config] of [
    ['a closed connection', /ECONNRESET|UND_ERR_SOCKET/, hangUp, {}],
    ['a cut body', /ERR_BAD_RESPONSE|UND_ERR_SOCKET/, cut({ body: 'whole' }, 2, 0), {}],
    ['maxContentLength', 'maxContentLength size', 200, { maxContentLength: 2 }],
    ['maxBodyLength', 'larger than maxBodyLength', 200, { maxBodyLength: 1 }],
  ] as const) {
    same(fault, proof, async (t) => outcome((await t.api(step)).post('/', 'ab', config)));
  }

  same("axios's own timeout", 'timeout of 1ms exceeded', async (t) => {
    t.ignoreWire();
    return outcome((await t.api(() => {})).post('/', 'ab', { timeout: 1 }));
  });

  same('an abort before the call', 'ERR_CANCELED', async (t) =>
    outcome((await t.api(200)).get('/', { signal: AbortSignal.abort() })),
  );

  same('an abort while it waits', 'ERR_CANCELED', async (t) => {
    const controller = new AbortController();
    const api = await t.api(() => controller.abort(new DOMException('late', 'TimeoutError')));
    return cancellation(api.get('/', { signal: controller.signal }));
  });

  same('a cancel token while it waits', 'enough', async (t) => {
    const { token, cancel } = axios.CancelToken.source();
    return outcome((await t.api(() => cancel('enough'))).get('/', { cancelToken: token }));
  });
});

describe('a call with no server', () => {
  const same = sameOver('http');

  same('a data URL', '"data":"ab"', (t) =>
    outcome(t.create('').get('data:text/plain;base64,YWI=', { responseType: 'text' })),
  );

  same("an adapter of the caller's", /"status":404.*"a":1/, (t) => {
    const adapter = async (config) => ({ status: 404, data: { a: 1 }, config });
    return outcome(t.create('', { adapter }).put('/', { b: 2 }));
  });
});
