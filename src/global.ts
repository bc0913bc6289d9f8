// Types only: `import 'undaunted/global'` allows the retry key on the global fetch.
import type { RetryOverride } from './client/types.js';

declare global {
  interface RequestInit {
    /**
     * This request's own policy under `wrapGlobalFetch`: `false` sends once, a number is
     * `maxRetries`, and options change only the fields they name.
     * @default true: the installed policy
     */
    retry?: RetryOverride | undefined;
  }
}
