import { race } from '../../core/time.js';
import type { Upload } from '../../http/exchange.js';
import {
  concat,
  isWebStream,
  readSome,
  webSource,
  wholeSource,
} from '../../http/messages/bytes.js';
import { READ_MS } from '../../http/messages/response.js';

/** Replays the body that is locked inside a `Request`. `streamed` takes on one made from a stream. */
export function requestUpload(
  request: Request,
  limit: number,
  streamed: (body: object, limit: number) => Upload,
): Upload | undefined {
  if (/^(GET|HEAD)$/.test(request.method)) return undefined;
  let clone: Request;
  try {
    clone = request.clone();
  } catch {
    // fetch has its own error for a used body.
    return undefined;
  }
  // Deno drops the Content-Length of a request whose `body` was so much as looked at, so only the
  // clone's is. Firefox and React Native have no such property, and node-fetch has no web stream.
  if (clone.body === null) return undefined;
  if (!isWebStream(clone.body)) return recorded(clone, limit);

  try {
    // Nothing else tells a stream from a body of known length: no-cors refuses only streams.
    const Request = clone.constructor as typeof globalThis.Request;
    return recorded(new Request(clone, { method: 'POST', mode: 'no-cors', signal: null }), limit);
  } catch {
    webSource(clone.body).close();
    return request.body ? streamed(request.body, limit) : undefined;
  }
}

/** Sends the request as it is, then its bytes: as a stream it would lose its Content-Length. */
function recorded(copy: Request, limit: number): Upload {
  const { body } = copy;
  const source = isWebStream(body) ? webSource(body) : wholeSource(() => copy.arrayBuffer());
  const reading = readSome(source, limit, Infinity);
  const record = reading.done.then(({ chunks, complete }) => (complete ? chunks : undefined));
  let bytes: Uint8Array | undefined;
  async function content(): Promise<Uint8Array | undefined> {
    // Where the probe cannot tell, this may be a stream that is in no hurry to end.
    const chunks = await race(record, undefined, READ_MS, () => undefined);
    return chunks && concat(chunks);
  }
  return {
    next: () => ({ body: bytes }),
    async keep() {
      bytes ??= await content();
      return bytes !== undefined;
    },
    content,
    finish: reading.stop,
  };
}
