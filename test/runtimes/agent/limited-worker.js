// A Worker whose limiters are at module level, so that all of its requests share them.
import { createLimiter } from 'undaunted';
import { wrapFetch } from 'undaunted/fetch';

const CLIENTS = {
  '/concurrency': wrapFetch({ limiter: createLimiter({ concurrency: 2 }) }),
  '/rate': wrapFetch({ limiter: createLimiter({ limit: 10 }) }),
  '/untold': wrapFetch({ limiter: createLimiter() }),
  '/attemptTimeout': wrapFetch({
    limiter: createLimiter({ concurrency: 1 }),
    attemptTimeout: 2000,
  }),
  '/totalTimeout': wrapFetch({ limiter: createLimiter({ concurrency: 1 }), totalTimeout: 2000 }),
};

export default {
  async fetch(request) {
    const { pathname, searchParams } = new URL(request.url);
    const retry = searchParams.has('patient') ? { totalTimeout: 60_000 } : undefined;
    const call = CLIENTS[pathname](searchParams.get('api'), { retry });
    if (!searchParams.has('drop')) return call;
    // The runtime drops all that a request has under way once it is answered.
    await scheduler.wait(200);
    return new Response('dropped');
  },
};
