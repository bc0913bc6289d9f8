import type { RetryOverride } from './client/types.js';

export { retryInterceptor } from './adapters/undici/interceptor.js';
export type { HttpRetryOptions, RetryOverride } from './client/types.js';

declare module 'undici' {
  namespace Dispatcher {
    interface DispatchOptions {
      /**
       * This request's own policy under `retryInterceptor`: `false` sends once, a number is
       * `maxRetries`, and options change only the fields they name. fetch does not pass it down.
       * @default true: the interceptor's policy
       */
      retry?: RetryOverride | undefined;
    }
  }
}
