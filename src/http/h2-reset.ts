// When undici gives up on an HTTP/2 request, it closes the stream politely. A server then takes
// half an upload of unknown length for the whole. undici does hand a request's `signal` to Node,
// which resets the stream on an abort. So while one of our calls is uploading a stream, we give
// undici's uploads such a signal, and abort it where HTTP/1.1 would close the connection.
import { builtin } from '../core/builtin.js';
import { noop } from '../core/values.js';
import { isOneShot } from './bytes.js';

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

/** Makes undici reset broken HTTP/2 uploads, until the function that it returns is called. */
export function resetBrokenUploads(): () => void {
  const channels = builtin<Channels>('node:diagnostics_channel');
  if (!channels) return noop;
  const all = (action: keyof Channels): void => {
    for (const [name, listener] of Object.entries(LISTENERS)) {
      channels[action](`undici:request:${name}`, listener);
    }
  };
  if (calls++ === 0) all('subscribe');
  return () => {
    if (--calls === 0) all('unsubscribe');
  };
}
