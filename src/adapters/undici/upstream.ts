import { uuid } from '../../http/messages/uuid.js';
import { listen } from './channels.js';
import type { Dispatch, DispatchOptions } from './types.js';

/** Marks the options of an attempt, so that a second interceptor below passes it through. */
export const ATTEMPT = Symbol.for('undaunted.attempt');

/** The dispatcher below. */
export interface Upstream {
  readonly dispatch: Dispatch;
  /** Its origin, if it is known to serve only one. */
  origin: string | null | undefined;
  /** Keeps its calls apart from other dispatchers' while their origin is unknown. */
  readonly id: string;
  wasAsked?: boolean;
}

/**
 * undici 7 does not tell an interceptor the origin of a Client or Pool, but its requests do. A guard
 * needs it before the first attempt, so this dispatches a request and ends it before it connects.
 */
export function askForOrigin(upstream: Upstream): void {
  if (upstream.origin !== undefined || upstream.wasAsked) return;
  upstream.wasAsked = true;
  const path = `/${uuid()}`;
  const error = new Error('undaunted: this request only asked for the origin');
  const stop = listen('undici:request:create', ({ request }) => {
    if (!request.path.includes(path)) return;
    upstream.origin = request.origin;
    request.onError?.(error);
  });
  // No mock or cache answers this method.
  const options: DispatchOptions = { method: 'UNDAUNTED', path, [ATTEMPT]: true };
  try {
    upstream.dispatch(options, {
      onRequestStart() {
        stop();
        throw error;
      },
      onResponseError: stop,
    });
  } catch {
    stop();
  }
}
