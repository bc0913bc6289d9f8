import { now } from '../../core/time.js';
import type { Session } from './session.js';

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;
/** A session that lasted this long was healthy, so the backoff starts again. */
const HEALTHY_MS = 5000;

/**
 * Opens a session, and another with backoff each time that one calls `onLost`, for ever. Returns
 * the way to close the current one and stop.
 */
export function keepConnected(open: (onLost: () => void) => Session): () => void {
  let session: Session;
  let retry: NodeJS.Timeout | undefined;
  let failures = 0;

  const connect = (): void => {
    const began = now();
    session = open(() => {
      if (now() - began > HEALTHY_MS) failures = 0;
      const wait = Math.min(FIRST_RETRY_MS * 2 ** failures++, LONGEST_RETRY_MS);
      retry = setTimeout(connect, (wait * (1 + Math.random())) / 2).unref();
    });
    // Calls wait for the first attempt to connect, but not for those of an outage.
    session.slow = failures > 0;
  };

  connect();
  return () => {
    clearTimeout(retry);
    session.close();
  };
}
