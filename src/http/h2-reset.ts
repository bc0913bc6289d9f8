// When undici gives up on an HTTP/2 request, it closes the stream politely. A server then takes
// half an upload of unknown length for the whole. undici does hand a request's `signal` to Node,
// which resets the stream on an abort. So while one of our calls is uploading, we give undici's
// uploads such a signal, and abort it where HTTP/1.1 would close the connection.
//
// The reset has to come before the close. A stream that is closed with its last write pending, and
// then destroyed, is never reset: Node spins for ever once the server makes room for that write.
import { channelOf } from '../core/builtin.js';
import type { Signal } from '../core/signals.js';
import { isOneShot } from './bytes.js';
import type { HttpSteps } from './call.js';

type Listener = (message: {
  request: { body?: unknown; signal?: Signal };
  response?: { statusCode: number };
}) => void;

/** Whether a body in memory is more than a new HTTP/2 stream has room for. */
export const isLarge = (body: unknown): boolean =>
  (typeof body === 'string' ? body.length : (body as ArrayBuffer)?.byteLength) >= 2 ** 16;

/** Node listens for as long as the stream is open, and not at all over HTTP/1.1. */
class UploadSignal implements Signal {
  readonly aborted = false;
  status: number | undefined;
  reset: (() => void) | undefined;

  addEventListener(_: 'abort', reset: () => void): void {
    this.reset = reset;
  }

  removeEventListener(_: 'abort', reset: () => void): void {
    // undici 8 may have moved the request to another stream.
    if (this.reset !== reset) return;
    this.reset = undefined;
    answered.delete(this);
  }
}

/** The uploads that have outlived their responses. undici can no longer abort these. */
const answered = new Set<UploadSignal>();

const LISTENERS: Record<string, Listener> = {
  create({ request }) {
    if (isOneShot(request.body) || isLarge(request.body)) request.signal ??= new UploadSignal();
  },
  // This comes just before undici closes the stream.
  error: ({ request: { signal } }) => signal instanceof UploadSignal && signal.reset?.(),
  headers({ request: { signal }, response }) {
    if (signal instanceof UploadSignal) signal.status = response?.statusCode;
  },
  trailers({ request: { signal } }) {
    if (signal instanceof UploadSignal && signal.reset) answered.add(signal);
  },
};

let calls = 0;

function listen(action: 'subscribe' | 'unsubscribe'): void {
  for (const [name, listener] of Object.entries(LISTENERS)) {
    channelOf(`undici:request:${name}`)?.[action](listener);
  }
}

/** Steps for one call, during which undici resets the HTTP/2 uploads that it gives up on. */
export function resettingUploads(steps: HttpSteps): HttpSteps {
  if (calls++ === 0) listen('subscribe');
  return {
    ...steps,
    create(call) {
      const attempt = steps.create(call);
      const { cancel } = attempt;
      attempt.cancel = () => {
        // Under fetch, nothing but the status tells which request was this attempt's.
        for (const each of answered) if (each.status === attempt.reply?.status) each.reset?.();
        cancel();
      };
      return attempt;
    },
    finish(call, attempt, reason) {
      const result = steps.finish(call, attempt, reason);
      if (--calls === 0) listen('unsubscribe');
      return result;
    },
  };
}
