// Over HTTP/2, axios takes a stream that was cut for a whole one, in both directions.
import type { ClientHttp2Stream } from 'node:http2';
import { builtin } from '../../core/builtin.js';
import { isObject } from '../../core/values.js';
import { isLarge } from '../../http/host/h2-reset.js';
import { isNodeStream, type NodeStream } from '../../http/messages/bytes.js';
import { headerMap } from '../../http/messages/headers.js';
import type { AxiosResponse, Config } from './types.js';

/** axios gives Node's HTTP/2 stream as the `request` of its response. */
export const isHttp2Stream = (request: unknown): boolean =>
  isObject(request) && 'rstCode' in request;

/** Whether a response that axios has read to its end was cut. */
export function wasCut({ request, data, headers, status, config }: AxiosResponse): boolean {
  if (!isHttp2Stream(request) || !request?.readableEnded) return false;
  if (request.rstCode) return true;
  // A reset with no error shows only in the length. That is of no use once axios has decoded the
  // body, and it listens to the stream itself only if it does not. It may have dropped a BOM.
  const hasBody = config?.method !== 'head' && status !== 204 && status !== 304;
  const isRaw = request.listenerCount?.('data') && !config?.responseEncoding;
  const size = hasBody && isRaw ? new Blob([data as BlobPart]).size : Infinity;
  return (
    size + (typeof data === 'string' ? 3 : 0) < Number(headerMap(headers).get('content-length'))
  );
}

export const needsReset = ({ httpVersion, data }: Config): boolean =>
  Number(httpVersion) === 2 && (isNodeStream(data) || isLarge(data));

/**
 * axios gives up on a request with `close()`. That ends a stream as if it were whole, and lets a
 * buffer go on. Only a pipe leads to the request in time to reset it, so a buffer gets one too.
 */
export function makeResettable(config: Config): void {
  const { data, headers } = config;
  const Readable = builtin<typeof import('node:stream')>('node:stream')?.Readable;
  if (Readable && !isNodeStream(data)) {
    const bytes = Buffer.isBuffer(data) ? data : Buffer.from(data as string);
    headers.set('Content-Length', `${bytes.length}`, false);
    config.data = Readable.from(bytes, { objectMode: false });
  }
  if (isNodeStream(config.data)) resetOnClose(config.data);
}

function resetOnClose(body: NodeStream): void {
  const { pipe } = body;
  body.pipe = (destination, options) => {
    const stream = destination as ClientHttp2Stream & NodeStream;
    if (isHttp2Stream(stream)) {
      const close = stream.close.bind(stream);
      stream.close = () =>
        stream.writableFinished ? close() : stream.destroy(new DOMException('', 'AbortError'));
    } else {
      // A stream that counts progress or limits the rate comes in between.
      resetOnClose(stream);
    }
    return pipe.call(body, destination, options);
  };
}
