import { once } from 'node:events';
import * as undici from 'undici';
import { describe } from 'vitest';
import { closedPort, stall } from '../../support/server.js';
import { echo, generate, ornate } from '../support/bodies.js';
import { latch } from '../support/compare.js';
import { GET, isUndici8, POST, same } from './run.js';

const CURRENT = ['onRequestStart', 'onResponseStart', 'onResponseData', 'onResponseEnd'];
const FAILED = 'onResponseError';
const LEGACY = ['onConnect', 'onHeaders', 'onData', 'onComplete'];
const PROGRESS = ['onBodySent', 'onRequestSent', 'onResponseStarted'];

const shown = (value) => {
  if (Buffer.isBuffer(value)) return value.toString('latin1');
  if (Array.isArray(value)) return value.map(shown);
  return value?.abort ? { raw: shown(value.rawHeaders) ?? null } : value;
};

/** Dispatches with a handler that logs the named callbacks, and does what `acts` has for each. */
function dispatch(t, client, options, acts = {}, names = [...PROGRESS, ...CURRENT, FAILED]) {
  const { open, opened } = latch();
  const handler = {
    onRequestStart() {},
    ...(names.includes('onConnect') && { onRequestStart: undefined }),
  };
  for (const name of names) {
    handler[name] = (...args) => {
      // With an error, undici gives no controller or a used one.
      if (/Error/.test(name)) t.log(name, args.at(-1));
      else t.log(name, ...args.map(shown).filter((arg) => arg != null));
      if (/End|Complete|Error/.test(name)) open();
      return acts[name]?.(...args);
    };
  }
  client.dispatch(options, handler);
  return opened;
}

describe.each([200, 404])('dispatch() of a %i', (status) => {
  same('calls the handler in order', /onRequestStart.*103.*X-MiXed.*onResponseEnd/, async (t) =>
    dispatch(t, await t.client(ornate(status)), { ...POST, body: 'ab' }),
  );

  for (const name of CURRENT) {
    same(`with a handler that throws in ${name}`, /onResponseError.*mine/, async (t) => {
      const fail = () => {
        throw new RangeError('mine');
      };
      await dispatch(t, await t.client(status), GET, { [name]: fail });
    });
  }

  for (const name of CURRENT.slice(0, 3)) {
    same(`with a handler that aborts in ${name}`, /onResponseError.*UND_ERR_ABORTED/, async (t) => {
      const abort = (controller) => controller.abort();
      await dispatch(t, await t.client(stall({ status })), GET, { [name]: abort });
    });
  }

  same('with a handler that aborts at the end', /^(?!.*Error).*onResponseEnd/, async (t) =>
    dispatch(t, await t.client(status), GET, { onResponseEnd: (c) => c.abort(new Error('late')) }),
  );

  same('with a handler that pauses', /resumed.*onResponseData/, async (t) => {
    const pause = (controller) => {
      controller.pause();
      setImmediate(() => controller.resume(t.log('resumed', controller.paused)));
    };
    await dispatch(t, await t.client(status), GET, { onResponseStart: pause });
  });

  same('with a handler that pauses a HEAD for ever', 'onResponseEnd', async (t) => {
    const acts = { onResponseStart: (controller) => controller.pause() };
    await dispatch(t, await t.client(status), { ...GET, method: 'HEAD' }, acts);
  });
});

describe('dispatch()', () => {
  same('reports the chunks of an upload', isUndici8 ? 'onBodySent' : 'chunked', async (t) =>
    dispatch(t, await t.client(echo), { ...POST, body: generate('a', 'b') }),
  );

  // A call that waits shows a start of its own, since an abort has no other way to reach it.
  const allButTheStart = [...CURRENT.slice(1), FAILED];

  same('reports invalid options', 'UND_ERR_INVALID_ARG', async (t) => {
    await dispatch(t, await t.client(200), { ...GET, path: 1 }, {}, allButTheStart);
  });

  same('reports a refused connection', 'ECONNREFUSED', async (t) => {
    await dispatch(t, t.over(), { ...POST, origin: await closedPort() }, {}, allButTheStart);
  });

  same('refuses options that are not an object', 'must be an object', async (t) => {
    await dispatch(t, await t.client(200), null);
  });

  same('refuses a missing handler', /must be an object|TypeError/, async (t) =>
    t.between([], [], new undici.Client(await t.serve(200))).dispatch(GET, null as never),
  );

  for (const missing of isUndici8 ? CURRENT.slice(1) : []) {
    same(`refuses a handler with no ${missing}`, `invalid ${missing}`, async (t) => {
      const names = [...CURRENT, FAILED].filter((name) => name !== missing);
      await dispatch(t, await t.client(200), GET, {}, names);
    });
  }

  if (isUndici8) {
    same('refuses an upgrade whose handler cannot take one', 'invalid onRequestUp', async (t) => {
      await dispatch(t, await t.client(200), { ...GET, upgrade: 'echo' });
    });
  }

  same('tells when the client is busy', '[false,"drain"]', async (t) => {
    const client = await t.client(200);
    const handler = Object.fromEntries([...CURRENT, FAILED].map((name) => [name, () => {}]));
    return [client.dispatch(GET, handler), await once(client, 'drain').then(() => 'drain')];
  });
});

describe.skipIf(isUndici8)('dispatch() with a handler of the older shape', () => {
  for (const status of [200, 404]) {
    same(`of a ${status}`, /onConnect.*X-MiXed.*X-Sum/, async (t) =>
      dispatch(t, await t.client(ornate(status)), GET, {}, [...LEGACY, 'onError']),
    );
  }
});
