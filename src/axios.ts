import type {} from 'axios';
import type { RetryOverride } from './client/types.js';

export { attachRetry } from './adapters/axios/attach.js';
export type { AxiosLike } from './adapters/axios/types.js';
export type { HttpRetryOptions, RetryOverride } from './client/types.js';

declare module 'axios' {
  interface AxiosRequestConfig {
    /**
     * This request's own policy under `attachRetry`: `false` sends once, a number is
     * `maxRetries`, and options change only the fields they name.
     * @default true: the attached policy
     */
    retry?: RetryOverride | undefined;
  }
}
