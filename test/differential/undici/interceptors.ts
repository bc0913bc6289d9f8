import { gzipSync } from 'node:zlib';
import * as undici from 'undici';
import { describe } from 'vitest';
import { stall } from '../../support/server.js';
import { echo, nodeStream } from '../support/bodies.js';
import { described } from '../support/compare.js';
import { matrix } from '../support/matrix.js';
import { GET, POST, PUT, read, same } from './run.js';

const { cache, decompress, deduplicate, dns, dump, redirect, responseError } = undici.interceptors;

describe.each(matrix.isWhole ? ['below', 'above'] : ['below'])('with an interceptor %s', (side) => {
  /** Gives a `request()` through that interceptor, to a server that plays the steps. */
  async function through(t, other, ...steps) {
    const origin = await t.serve(...steps);
    const dispatcher = side === 'below' ? t.between([other]) : t.between([], [other]);
    return (options = {}) => dispatcher.request({ ...GET, origin, ...options });
  }
  const to = (status, location) => ({ status, headers: { location } });

  same('redirect keeps the history', /history.*\/a.*\/b/, async (t) => {
    const steps = [to(307, '/a'), to(303, '/b'), 404];
    const request = await through(t, redirect({ maxRedirections: 3 }), ...steps);
    return read(request({ ...POST, body: 'pay' }));
  });

  same('redirect does not follow with a used stream', '"statusCode":307', async (t) => {
    const request = await through(t, redirect({ maxRedirections: 3 }), to(307, '/a'), echo);
    return read(request({ ...PUT, body: nodeStream('ab', null) }));
  });

  same('redirect refuses a loop', 'Redirect loop', async (t) =>
    (await through(t, redirect({ maxRedirections: 3 }), to(302, '/')))(),
  );

  for (const status of [200, 404]) {
    same(`cache answers a second ${status}`, /^(?!.*GET.*GET).*kept.*kept/, async (t) => {
      const headers = { 'cache-control': 'max-age=100', vary: 'x-a' };
      const request = await through(t, cache(), { status, headers, body: 'kept' });
      const get = async () => (await read(request({ headers: new Map([['x-a', '1']]) }))).text;
      return [await get(), await get()];
    });
  }

  same('cache revalidates', /kept.*kept.*if-none-match/, async (t) => {
    const headers = { 'cache-control': 'max-age=100', etag: '"1"' };
    const request = await through(t, cache(), { headers, body: 'kept' }, { status: 304, body: '' });
    const first = await read(request());
    return [first.text, (await read(request({ headers: { 'cache-control': 'no-cache' } }))).text];
  });

  same('deduplicate shares one response', /^(?!.*GET.*GET).*of 404.*of 404/, async (t) => {
    const request = await through(t, deduplicate(), 404);
    return Promise.all([read(request()), read(request())]);
  });

  same('decompress decodes', '"text":"plain"', async (t) => {
    const zipped = { headers: { 'content-encoding': 'gzip' }, body: gzipSync('plain') };
    return read((await through(t, decompress(), zipped))());
  });

  same('dump drops a body, and refuses a large one', /"text":"".*larger than/, async (t) => {
    const request = await through(t, dump({ maxSize: 20 }), 404, { body: 'x'.repeat(30) });
    return [await read(request()), await read(request()).catch(described)];
  });

  same('responseError throws a 404', /UND_ERR_RESPONSE.*"why"/, async (t) => {
    const answer = { status: 404, headers: { 'content-type': 'application/json' }, body: '"why"' };
    const error = await (await through(t, responseError(), answer))().catch((error) => error);
    return [described(error), error.body, error.headers];
  });

  same('dns resolves the origin', 'host: api.test', async (t) => {
    const lookup = (_, __, done) => done(null, [{ address: '127.0.0.1', family: 4, ttl: 1000 }]);
    const origin = (await t.serve(404)).replace('127.0.0.1', 'api.test');
    return read((await through(t, dns({ lookup, dualStack: false, affinity: 4 })))({ origin }));
  });

  same('one that throws', 'mine', async (t) => {
    const throwing = () => (_options, _handler) => {
      throw new RangeError('mine');
    };
    return (await through(t, throwing))();
  });

  same('one that dispatches later', 'enough', async (t) => {
    const later = (dispatch) => (options, handler) => !!setImmediate(dispatch, options, handler);
    const controller = new AbortController();
    const response = await (await through(t, later, stall({})))({ signal: controller.signal });
    controller.abort(new Error('enough'));
    return read(response);
  });

  same('one that reads the headers in the form that they were given', '"1"', async (t) => {
    const reading = (dispatch) => (options, handler) => {
      t.log(options.headers.get('x-a'), options.mine);
      return dispatch(options, handler);
    };
    const request = await through(t, reading, 200);
    return read(request({ headers: new undici.Headers({ 'x-a': '1' }), mine: true }));
  });

  same('one that changes the options in place', /GET \/v1\/ .*x-b/, async (t) => {
    const changing = (dispatch) => (options, handler) => {
      options.path = `/v1${options.path}`;
      options.headers.push('x-b', '2');
      return dispatch(options, handler);
    };
    const origin = await t.serveAfter503(200);
    const dispatcher = side === 'below' ? t.between([changing]) : t.between([], [changing]);
    return read(dispatcher.request({ ...GET, origin, headers: ['x-a', '1'] }));
  });
});

describe('over a MockAgent', () => {
  const origin = 'http://127.0.0.1:8099';
  function mocked(t) {
    const agent = new undici.MockAgent();
    agent.disableNetConnect();
    return { dispatcher: t.between([], [], agent), pool: agent.get(origin) };
  }

  for (const status of [200, 404]) {
    same(`a ${status} with trailers`, '"x-sum":"1"', (t) => {
      const { dispatcher, pool } = mocked(t);
      const route = { ...PUT, query: { q: 1 }, body: 'ab', headers: { 'x-a': '1' } };
      pool.intercept(route).reply(status, { a: 1 }, { trailers: { 'x-sum': '1' } });
      return read(dispatcher.request({ origin, ...route }));
    });
  }

  same("a match on the body of fetch's request", 'matched', async (t) => {
    const { dispatcher, pool } = mocked(t);
    pool.intercept({ ...POST, body: 'ab' }).reply(200, 'matched');
    return (await undici.fetch(origin, { dispatcher, method: 'POST', body: 'ab' })).text();
  });

  same('an error, and a request that matches nothing', /mine.*MOCK_NOT_MATCHED/, async (t) => {
    const { dispatcher, pool } = mocked(t);
    pool.intercept(GET).replyWithError(new RangeError('mine'));
    const get = () => dispatcher.request({ ...GET, origin }).catch(described);
    return [await get(), await get()];
  });

  same('an abort during a delay', 'enough', (t) => {
    const { dispatcher, pool } = mocked(t);
    pool.intercept(GET).reply(200).delay(5);
    const controller = new AbortController();
    const response = dispatcher.request({ ...GET, origin, signal: controller.signal });
    controller.abort(new Error('enough'));
    return response;
  });
});
