import { race } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { concat, readSome } from '../../http/body/read.js';
import { isWebStream, sourceOf, wholeSource } from '../../http/body/source.js';
import { StreamUpload, type Upload } from '../../http/body/upload.js';
import { READ_MS } from '../../http/response.js';

/** Replays the body that is locked inside a `Request`. */
export function requestUpload(request: Request, limit: number): Upload | undefined {
  if (/^(GET|HEAD)$/.test(request.method)) return undefined;
  let clone: Request;
  try {
    clone = request.clone();
  } catch {
    // fetch has its own error for a used body.
    return undefined;
  }
  // Firefox and React Native have no `body` property. Deno drops the Content-Length of a request
  // whose `body` was so much as looked at, so only the clone's is.
  if (clone.body === null) return undefined;

  try {
    // Nothing else tells a stream from a body of known length: no-cors refuses only streams.
    const Request = clone.constructor as typeof globalThis.Request;
    return recorded(new Request(clone, { method: 'POST', mode: 'no-cors', signal: null }), limit);
  } catch {
    if (!clone.body) return recorded(clone, limit);
    sourceOf(clone.body).close();
    return new StreamUpload(request.body as object, limit);
  }
}

/** Sends the request as it is, then its bytes: as a stream it would lose its Content-Length. */
function recorded(copy: Request, limit: number): Upload {
  const { body } = copy;
  const source = isWebStream(body) ? sourceOf(body) : wholeSource(() => copy.arrayBuffer());
  const reading = readSome(source, limit, Infinity);
  const record = reading.done.then(({ chunks, complete }) => (complete ? chunks : undefined));
  let bytes: Uint8Array | undefined;
  return {
    next: () => bytes,
    async hold() {
      // Where the probe cannot tell, this may be a stream that is in no hurry to end.
      const chunks = await race(record, undefined, READ_MS, () => undefined);
      bytes ??= chunks && concat(chunks);
      return bytes !== undefined;
    },
    abandon: noop,
    finish: reading.stop,
  };
}
