import { builtin } from '../../core/builtin.js';
import { noop } from '../../core/values.js';
import { type ByteSource, isNodeStream, isWebStream, type NodeStream } from './source.js';

/** A source in a form that a client or a caller can read. */
export interface Outlet<S = object> {
  stream: S;
  /** Breaks the stream off, even if nobody is reading it just now. */
  fail(error: unknown): void;
}

interface Readable extends NodeStream {
  push(chunk: Uint8Array | null): unknown;
  destroy(error?: unknown): unknown;
}

type ReadableClass = new (options: object) => Readable;

/** Clients differ in what they take: a Node stream if preferred, or else `original`'s own kind. */
export function outletLike(original: object, source: ByteSource, preferNode = false): Outlet {
  const Readable = (preferNode || isNodeStream(original)) && findReadable(original);
  if (Readable) return nodeOutlet(Readable, source);
  return isWebStream(original) ? webOutlet(source) : iterableOutlet(source);
}

export function webOutlet(source: ByteSource): Outlet<ReadableStream<Uint8Array>> {
  let fail: Outlet['fail'] = noop;
  const stream = new ReadableStream<Uint8Array>(
    {
      start(controller) {
        fail = (error) => controller.error(error);
      },
      async pull(controller) {
        const chunk = await source.read();
        if (chunk) controller.enqueue(chunk);
        else controller.close();
      },
      cancel: () => source.close(),
    },
    { highWaterMark: 0 },
  );
  return { stream, fail };
}

function nodeOutlet(Readable: ReadableClass, source: ByteSource): Outlet {
  const stream: Readable = new Readable({
    read() {
      source.read().then((chunk) => stream.push(chunk ?? null), fail);
    },
    destroy(error: unknown, done: (error: unknown) => void) {
      source.close();
      done(error);
    },
  });
  const fail = (error: unknown): void => void stream.destroy(error);
  // A client that has given up on the stream no longer listens for its errors.
  stream.on('error', noop);
  return { stream, fail };
}

function iterableOutlet(source: ByteSource): Outlet {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      for (let chunk = await source.read(); chunk; chunk = await source.read()) yield chunk;
    } finally {
      source.close();
    }
  }
  return { stream: chunks(), fail: noop };
}

/** Before Node 20.16 the class can only be reached through the ancestors of a stream. */
function findReadable(sample: object): ReadableClass | undefined {
  let found = builtin<{ Readable: ReadableClass }>('node:stream')?.Readable;
  for (let link = sample; link && !found; link = Object.getPrototypeOf(link)) {
    found = (link.constructor as { Readable?: ReadableClass } | undefined)?.Readable;
  }
  return found;
}
