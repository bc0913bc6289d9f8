import { after } from '../../core/time.js';
import { hasMethod, noop, quietly } from '../../core/values.js';

/** Chunks that can be read once, whatever kind of stream they come from. */
export interface ByteSource {
  /** The next chunk, or `undefined` at the end. One read at a time. What is in memory comes at once. */
  read(): Uint8Array | undefined | Promise<Uint8Array | undefined>;
  close(reason?: unknown): void;
}

/** What Node's streams share with old-style ones, such as the `form-data` package. */
export interface NodeStream {
  pipe(destination: object, options?: object): unknown;
  on(event: string, listener: (value: never) => void): NodeStream;
  pause?(): unknown;
  resume?(): unknown;
  destroy?(error?: unknown): unknown;
  readonly readableEnded?: boolean;
  readonly destroyed?: boolean;
  readonly errored?: unknown;
  readonly readableFlowing?: boolean | null;
  readonly readableObjectMode?: boolean;
  /** Set on a request that a server has received. */
  readonly method?: string | null;
}

export const isWebStream = (body: unknown): body is ReadableStream =>
  hasMethod<ReadableStream>(body, 'getReader');

export const isNodeStream = (body: unknown): body is NodeStream =>
  hasMethod<NodeStream>(body, 'pipe') && hasMethod<NodeStream>(body, 'on');

/** Whether sending a body uses it up. */
export const isOneShot = (body: unknown): body is object =>
  isWebStream(body) ||
  isNodeStream(body) ||
  hasMethod<AsyncIterable<unknown>>(body, Symbol.asyncIterator) ||
  hasMethod<Iterator<unknown>>(body, 'next');

type Step = { done?: boolean; value?: unknown };

/**
 * Reads anything that steps like an iterator. Chunks pass as they are, so that a client rejects a
 * wrong one in its own words. Only `undefined` must not, or it would look like the end.
 */
export const stepSource = (
  next: () => Step | Promise<Step>,
  stop: (reason: unknown) => unknown,
): ByteSource => ({
  async read() {
    const { done, value = null } = await next();
    return done ? undefined : (value as Uint8Array);
  },
  // Never awaited: cancelling one branch of a tee stays pending until the other ends.
  close: (reason) => void quietly(() => stop(reason)),
});

export function webSource(stream: ReadableStream): ByteSource {
  const reader = stream.getReader();
  return stepSource(
    () => reader.read(),
    (reason) => reader.cancel(reason),
  );
}

/** A body that the client will only give whole. */
export function wholeSource(load: () => string | ArrayBuffer | Promise<ArrayBuffer>): ByteSource {
  let reads = 0;
  return {
    async read() {
      if (reads++) return undefined;
      const whole = await load();
      return typeof whole === 'string' ? new TextEncoder().encode(whole) : new Uint8Array(whole);
    },
    close: noop,
  };
}

/** Each chunk that is kept costs a few hundred bytes, so this many in a row are joined into one. */
export const RUN_LENGTH = 256;

export interface ReadResult {
  chunks: Uint8Array[];
  /** Whether the source ended within the limits. */
  complete: boolean;
  failure?: { error: unknown };
}

export interface Reading {
  /** Never rejects. */
  done: Promise<ReadResult>;
  stop(): void;
}

/** Reads until the end, an error, more than `bytes` or `ms`, and then closes the source. */
export function readSome(source: ByteSource | undefined, bytes: number, ms: number): Reading {
  let stop = noop;
  const done = new Promise<ReadResult>((resolve) => {
    const chunks: Uint8Array[] = [];
    let reading = true;
    const finish = (result?: Partial<ReadResult>): void => {
      if (!reading) return;
      reading = false;
      cancelTimer();
      source?.close();
      resolve({ chunks, complete: false, ...result });
    };
    stop = finish;
    const cancelTimer = after(ms, finish);

    const read = async (): Promise<boolean> => {
      for (let size = 0, count = 1; source && reading && size <= bytes; count++) {
        const chunk = await source.read();
        if (!chunk) return true;
        chunks.push(chunk);
        size += chunk.length;
        if (count % RUN_LENGTH === 0) chunks.push(concat(chunks.splice(-RUN_LENGTH)));
      }
      return false;
    };
    read().then(
      (complete) => finish({ complete }),
      (error) => finish({ failure: { error } }),
    );
  });
  return { done, stop };
}

/** Joins chunks of bytes or of text. */
export function concat(chunks: readonly (Uint8Array | string)[]): Uint8Array {
  const parts = chunks.map((part) =>
    typeof part === 'string' ? new TextEncoder().encode(part) : part,
  );
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** The `text()` and `json()` that callbacks get. */
export const bodyReaders = <Text extends string | undefined>(
  text: () => Promise<Text>,
): { text(): Promise<Text>; json<T>(): Promise<T | undefined> } => ({
  text,
  json: () =>
    text()
      .then((body) => JSON.parse(body as string))
      .catch(noop),
});
