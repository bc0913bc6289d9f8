// When undici gives up on an HTTP/2 request, it closes the stream politely. A server then takes
// half an upload of unknown length for the whole. undici does hand a request's `signal` to Node,
// which resets the stream on an abort. So while one of our calls is uploading a stream, we give
// undici's uploads such a signal, and abort it where HTTP/1.1 would close the connection.
import { builtin } from '../core/builtin.js';
import { isOneShot } from './bytes.js';
import type { HttpSteps } from './call.js';

interface Message {
  request: { body?: unknown; signal?: AbortSignal };
  response?: { statusCode: number };
}

type Listener = (message: Message) => void;
type Channels = Record<'subscribe' | 'unsubscribe', (name: string, listener: Listener) => void>;

const uploads = new WeakMap<object, { controller: AbortController; status: number }>();

const LISTENERS: Record<string, Listener> = {
  create({ request }) {
    if (request.signal || !isOneShot(request.body)) return;
    const controller = new AbortController();
    request.signal = controller.signal;
    uploads.set(request, { controller, status: 0 });
  },
  // This comes just before undici closes the stream.
  error: ({ request }) => uploads.get(request)?.controller.abort(),
  headers({ request, response }) {
    const upload = uploads.get(request);
    if (upload) upload.status = response?.statusCode ?? 0;
  },
  // The response has ended. If it was an error, the rest of the upload is not wanted.
  trailers({ request }) {
    const upload = uploads.get(request);
    if (upload && upload.status >= 400) upload.controller.abort();
  },
};

let calls = 0;

function listen(action: keyof Channels): void {
  for (const [name, listener] of Object.entries(LISTENERS)) {
    builtin<Channels>('node:diagnostics_channel')?.[action](`undici:request:${name}`, listener);
  }
}

/** Steps for one call, during which undici resets the HTTP/2 uploads that it gives up on. */
export function resettingUploads(steps: HttpSteps): HttpSteps {
  if (calls++ === 0) listen('subscribe');
  return {
    ...steps,
    finish(call, attempt, reason) {
      const result = steps.finish(call, attempt, reason);
      if (--calls === 0) listen('unsubscribe');
      return result;
    },
  };
}
