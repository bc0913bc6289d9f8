// Reads any kind of stream as a `ByteSource`. `streams.ts` goes the other way.
import {
  type ByteSource,
  isNodeStream,
  isWebStream,
  type NodeStream,
  stepSource,
  webSource,
} from '../http/bytes.js';
import { ChunkQueue } from './chunk-queue.js';

/** Starts reading a one-shot body. */
export function sourceOf(body: object): ByteSource {
  if (isWebStream(body)) return webSource(body);
  if (isNodeStream(body)) return nodeSource(body);
  const iterator = Object(body)[Symbol.asyncIterator]?.() ?? body;
  return stepSource(
    () => iterator.next(),
    () => iterator.return?.(),
  );
}

export const prematureClose = (): Error =>
  Object.assign(new Error('The stream was closed, or already read, before its end'), {
    code: 'ERR_STREAM_PREMATURE_CLOSE',
  });

function nodeSource(stream: NodeStream): ByteSource {
  let listening = false;
  const queue = new ChunkQueue({
    pause: () => stream.pause?.(),
    resume() {
      if (!listening) stream.on('data', (chunk) => queue.push(chunk));
      listening = true;
      stream.resume?.();
    },
    // Destroying a request that a server is still to answer would take its socket along.
    close: (reason) => (Object(stream).method ? stream.resume?.() : stream.destroy?.(reason)),
  });
  const cut = (): void => queue.fail(stream.errored ?? prematureClose());
  stream.on('error', (error) => queue.fail(error));
  stream.on('end', () => queue.end());
  stream.on('close', () => queue.open && cut());
  if (stream.destroyed || stream.readableEnded) cut();
  return queue;
}
