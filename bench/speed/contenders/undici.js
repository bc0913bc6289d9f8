import { Agent, interceptors, request } from 'undici';
import { retryInterceptor } from '../../../dist/esm/undici.js';

function through(...composed) {
  const agent = new Agent({ connections: 10 });
  const dispatcher = composed.length ? agent.compose(composed) : agent;
  const url = process.env.BENCH_ORIGIN;
  return async () => (await request(url, { dispatcher })).body.text();
}

export const contenders = {
  bare: through(),
  undaunted: through(retryInterceptor()),
  "undici's retry": through(interceptors.retry()),
  'an interceptor that does nothing': through((next) => (opts, handler) => next(opts, handler)),
};
