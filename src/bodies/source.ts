// Reads any kind of stream as a `ByteSource`. `streams.ts` goes the other way.
import { hasMethod } from '../core/values.js';
import {
  type ByteSource,
  isNodeStream,
  isWebStream,
  type NodeStream,
  stepSource,
  webSource,
} from '../http/messages/bytes.js';
import { ChunkQueue } from './chunk-queue.js';

/** Starts reading a one-shot body. A Node stream that breaks tells `onBroken` at once. */
export function sourceOf(body: object, onBroken?: (error: unknown) => void): ByteSource {
  if (isWebStream(body)) return webSource(body);
  if (isNodeStream(body)) return nodeSource(body, onBroken);
  const iterator = hasMethod<AsyncIterable<unknown>>(body, Symbol.asyncIterator)
    ? body[Symbol.asyncIterator]()
    : (body as Iterator<unknown>);
  return stepSource(
    () => iterator.next(),
    () => iterator.return?.(),
  );
}

export const prematureClose = (): Error =>
  Object.assign(new Error('The stream was closed, or already read, before its end'), {
    code: 'ERR_STREAM_PREMATURE_CLOSE',
  });

/** Destroying a request that a server is still to answer would take its socket along. */
export const closeStream = (stream: NodeStream, reason: unknown): unknown =>
  stream.method ? stream.resume?.() : stream.destroy?.(reason);

function nodeSource(stream: NodeStream, onBroken?: (error: unknown) => void): ByteSource {
  const queue = new ChunkQueue({
    pause: () => stream.pause?.(),
    resume: () => stream.resume?.(),
    close: (reason) => closeStream(stream, reason),
  });
  // We listen at once, since another listener can make the stream flow before our first read.
  if (!stream.readableFlowing) stream.pause?.();
  const fail = (error?: unknown): void => {
    if (!queue.open) return;
    queue.fail(error ?? prematureClose());
    onBroken?.(error);
  };
  stream.on('data', (chunk) => queue.push(chunk));
  stream.on('error', fail);
  stream.on('end', () => queue.end());
  stream.on('close', () => fail());
  if (stream.destroyed || stream.readableEnded) queue.fail(stream.errored ?? prematureClose());
  return queue;
}
