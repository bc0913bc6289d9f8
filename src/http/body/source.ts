import { hasMethod, isObject, quietly } from '../../core/values.js';
import { Inbox } from './inbox.js';

/** Bytes that can be read once, whatever kind of stream they come from. */
export interface ByteSource {
  /** The next chunk, or `undefined` at the end. One read at a time. */
  read(): Promise<Uint8Array | undefined>;
  close(): void;
}

/** What Node's streams share with old-style ones, such as the `form-data` package. */
export interface NodeStream {
  pipe: unknown;
  on(event: string, listener: (value: unknown) => void): unknown;
  pause?(): unknown;
  resume?(): unknown;
  destroy?(error?: unknown): unknown;
  readonly readableEnded?: boolean;
  readonly destroyed?: boolean;
  readonly errored?: unknown;
}

export const isWebStream = (body: unknown): body is ReadableStream =>
  hasMethod<ReadableStream>(body, 'getReader');

export const isNodeStream = (body: unknown): body is NodeStream =>
  hasMethod<NodeStream>(body, 'pipe') && hasMethod<NodeStream>(body, 'on');

export const isAsyncIterable = (body: unknown): body is AsyncIterable<unknown> =>
  hasMethod<AsyncIterable<unknown>>(body, Symbol.asyncIterator);

/** Whether sending a body uses it up. */
export const isOneShot = (body: unknown): body is object =>
  isWebStream(body) ||
  isNodeStream(body) ||
  isAsyncIterable(body) ||
  hasMethod<Iterator<unknown>>(body, 'next');

export function toBytes(chunk: unknown): Uint8Array {
  if (typeof chunk === 'string') return new TextEncoder().encode(chunk);
  if (chunk instanceof Uint8Array) return chunk;
  if (ArrayBuffer.isView(chunk)) {
    return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  }
  if (isObject(chunk) && 'byteLength' in chunk) return new Uint8Array(chunk as never);
  throw new TypeError(`undaunted: a body stream must give strings or bytes, got ${typeof chunk}`);
}

/** Starts reading a one-shot body. */
export function sourceOf(body: object): ByteSource {
  if (isWebStream(body)) {
    const reader = body.getReader();
    return pulling(
      () => reader.read(),
      () => reader.cancel(),
    );
  }
  if (isNodeStream(body)) return nodeSource(body);
  const iterator = isAsyncIterable(body)
    ? body[Symbol.asyncIterator]()
    : (body as Iterator<unknown>);
  return pulling(
    () => iterator.next(),
    () => iterator.return?.(),
  );
}

/** A body that is not a stream, or that the runtime will only give whole. */
export function wholeSource(load: () => unknown): ByteSource {
  return sourceOf(
    (async function* () {
      yield await load();
    })(),
  );
}

type Step = { done?: boolean; value?: unknown };

const pulling = (next: () => Step | Promise<Step>, stop: () => unknown): ByteSource => ({
  async read() {
    const { done, value } = await next();
    return done ? undefined : toBytes(value);
  },
  // Never awaited: cancelling one branch of a tee stays pending until the other ends.
  close: () => void quietly(stop),
});

function nodeSource(stream: NodeStream): ByteSource {
  let listening = false;
  const inbox = new Inbox({
    pause: () => stream.pause?.(),
    resume() {
      if (!listening) stream.on('data', receive);
      listening = true;
      stream.resume?.();
    },
    // Destroying a request that a server is still to answer would take its socket along.
    close: () => ((stream as { method?: unknown }).method ? stream.resume?.() : stream.destroy?.()),
  });
  const receive = (chunk: unknown): void => {
    try {
      inbox.push(toBytes(chunk));
    } catch (error) {
      inbox.fail(error);
    }
  };
  const cut = (): void =>
    inbox.fail(
      stream.errored ??
        Object.assign(new Error('The stream was closed, or already read, before its end'), {
          code: 'ERR_STREAM_PREMATURE_CLOSE',
        }),
    );
  stream.on('error', (error) => inbox.fail(error));
  stream.on('end', () => inbox.end());
  stream.on('close', () => inbox.open && cut());
  if (stream.destroyed || stream.readableEnded) cut();
  return inbox;
}
