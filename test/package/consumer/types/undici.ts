import { retryInterceptor } from 'undaunted/undici';
import { Agent, request } from 'undici';

const dispatcher = new Agent().compose(retryInterceptor({ maxRetries: 5 }));

request('/', { dispatcher, retry: 1 });
dispatcher.request({ path: '/', method: 'GET', retry: { maxRetries: 1 } });
// @ts-expect-error: not an override
request('/', { dispatcher, retry: 'twice' });
