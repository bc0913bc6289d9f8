import * as undici from 'undici';
import { describe, expect, it } from 'vitest';
import { retryInterceptor } from '../../../src/undici.js';
import { CODES, type Play, serveFrames, store } from '../support/frames.js';
import { h2Agent } from './clients.js';

const resetWith =
  (code: number): Play =>
  (stream) =>
    stream.reset(code);
const refuse = resetWith(CODES.REFUSED_STREAM);
const seeOther: Play = (stream) => stream.head(303, { location: '/next' }).end();

/** Sends a request again after any error, as a careless interceptor might. */
const resendOnce = (dispatch) => (options, handler) => {
  const forwarded = ['onRequestStart', 'onResponseStart', 'onResponseData', 'onResponseEnd'];
  return dispatch(options, {
    ...Object.fromEntries(forwarded.map((name) => [name, handler[name].bind(handler)])),
    onResponseError: () => dispatch(options, handler),
  });
};

describe('a POST whose streams are refused', () => {
  async function post(below, ...steps: Play[]) {
    const { url } = await serveFrames(...steps);
    const dispatcher = h2Agent().compose(below, retryInterceptor({ delay: 0 }));
    return undici.request(url, { dispatcher, method: 'POST', body: 'pay' }).then(
      ({ body }) => body.text(),
      (error) => error.message,
    );
  }
  const redirect = undici.interceptors.redirect({ maxRedirections: 1 });

  it.each([
    ['alone', null],
    ['over the redirect interceptor', redirect],
  ])('is resent %s, although undici 8 has started it twice', async (_, below) => {
    expect(await post(below, refuse, refuse, store)).toBe('3');
  });

  it('is not resent after a redirect', async () => {
    expect(await post(redirect, seeOther, refuse, refuse, store)).toMatch(/REFUSED_STREAM/);
  });

  it('is not resent after an interceptor below has sent it before', async () => {
    const steps = [resetWith(CODES.INTERNAL_ERROR), refuse, refuse, store];
    expect(await post(resendOnce, ...steps)).toMatch(/REFUSED_STREAM/);
  });
});
