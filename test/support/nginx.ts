import { onTestFinished } from 'vitest';
import { runNginx } from '../../bench/limiters/nginx.js';

interface Limit {
  /** Requests a second. */
  rate: number;
  burst: number;
}

/**
 * Starts nginx with `limit_req` for one test, and gives its origin. `/bare` and `/hinted` serve
 * "the item". Over the limit they answer 429, and `/hinted` adds `Retry-After: 1`.
 */
export async function startNginx({ rate, burst }: Limit) {
  const limited = `limit_req zone=api burst=${burst} nodelay; try_files /item =404;`;
  const { url, stop } = await runNginx(
    rate,
    `limit_req_status 429;
    location = /bare { ${limited} }
    location = /hinted { ${limited} error_page 429 @throttled; }
    location @throttled {
      add_header Retry-After 1 always;
      return 429;
    }`,
  );
  onTestFinished(stop);
  return url;
}
