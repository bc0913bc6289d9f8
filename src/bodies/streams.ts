// Gives a `ByteSource` a form that a client or a caller can read. `source.ts` goes the other way.
import { builtin } from '../core/builtin.js';
import { noop } from '../core/values.js';
import {
  type ByteSource,
  isNodeStream,
  isWebStream,
  type NodeStream,
} from '../http/messages/bytes.js';

export interface Output {
  stream: object;
  /** Breaks the stream off, even if nobody is reading it just now. */
  fail(error?: unknown): void;
}

export interface Readable extends NodeStream {
  read(size?: number): Uint8Array | null;
  push(chunk: Uint8Array | null): unknown;
  destroy(error?: unknown): unknown;
  readonly readableLength?: number;
  readonly _readableState?: { ended?: boolean };
}

type ReadableClass = new (options: object) => Readable;

/** A stream of `original`'s own kind, so that whoever reads it behaves as with the original. */
export function streamLike(original: object, source: ByteSource, preferNode = false): Output {
  const isNode = isNodeStream(original);
  const Readable = (preferNode || isNode) && findReadable(original);
  if (Readable) return nodeStream(Readable, source, isNode && original.readableObjectMode);
  return isWebStream(original) ? webStream(source) : { stream: iterable(source), fail: noop };
}

function webStream(source: ByteSource): Output {
  let fail: Output['fail'] = noop;
  const stream = new ReadableStream(
    {
      start(controller) {
        fail = (error) => controller.error(error);
      },
      async pull(controller) {
        const chunk = await source.read();
        if (chunk === undefined) controller.close();
        else controller.enqueue(chunk);
      },
      cancel: (reason) => source.close(reason),
    },
    { highWaterMark: 0 },
  );
  return { stream, fail };
}

/** A source whose rest is all in memory can say so. A client then sends it with its length. */
export interface SizedSource extends ByteSource {
  whole?(): Uint8Array | undefined;
}

function nodeStream(Readable: ReadableClass, source: SizedSource, objectMode?: boolean): Output {
  const stream: Readable = new Readable({
    objectMode,
    // In object mode the default would read 16 chunks ahead, however large they are.
    highWaterMark: objectMode ? 1 : undefined,
    async read() {
      try {
        const whole = source.whole?.();
        if (whole) stream.push(whole);
        const chunk = whole ? undefined : await source.read();
        if (chunk === null) throw new TypeError('undaunted: a body stream gave null for a chunk');
        stream.push(chunk ?? null);
        // undici reads an empty stream only once, which has to be enough to end it.
        if (whole?.length === 0) stream.read(0);
      } catch (error) {
        stream.destroy(error);
      }
    },
    destroy(error: unknown, done: (error: unknown) => void) {
      source.close(error ?? undefined);
      done(error);
    },
  });
  // A client that has given up on the stream no longer listens for its errors.
  stream.on('error', noop);
  return { stream, fail: (error) => void stream.destroy(error) };
}

async function* iterable(source: ByteSource): AsyncGenerator<Uint8Array> {
  try {
    for (let chunk = await source.read(); chunk !== undefined; chunk = await source.read()) {
      yield chunk;
    }
  } finally {
    source.close();
  }
}

/** Before Node 20.16 the class can only be reached through the ancestors of a stream. */
function findReadable(sample: object): ReadableClass | undefined {
  let found = builtin<{ Readable: ReadableClass }>('node:stream')?.Readable;
  for (let link = sample; link && !found; link = Object.getPrototypeOf(link)) {
    found = (link.constructor as { Readable?: ReadableClass } | undefined)?.Readable;
  }
  return found;
}
