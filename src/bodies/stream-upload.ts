import { noop } from '../core/values.js';
import type { Upload, UploadCopy } from '../http/exchange.js';
import { type ByteSource, concat, isNodeStream, isWebStream } from '../http/messages/bytes.js';
import { abandonedError } from './chunk-queue.js';
import { ReplayBuffer } from './replay-buffer.js';
import { sourceOf } from './source.js';
import { type Output, type Readable, type SizedSource, streamLike } from './streams.js';

/** Records a stream as it is sent. A later attempt gets the record, then the rest of the stream. */
export class StreamUpload implements Upload {
  readonly #original: object;
  readonly #preferNode: boolean;
  readonly #buffer: ReplayBuffer;
  /** The whole body, if the stream had ended when it was first read. `null` if it had not. */
  #whole: Uint8Array | null | undefined;
  /** The copy that is being sent. */
  #output: Output | undefined;
  /** The next attempt's reader, opened early because an open reader pins the record. */
  #spare: ByteSource | undefined;
  /** Stops the last attempt from adding to the record while the retry waits. */
  #stall: Promise<void> | undefined;
  #unstall = noop;
  #abandon = noop;
  #finished = false;
  /** What the client closed the latest copy with, which the caller's stream gets in the end. */
  #closeReason: unknown;

  constructor(body: object, limit: number, preferNode = false) {
    this.#original = body;
    this.#preferNode = preferNode;
    // A client hears at once of a stream that fails or is destroyed, and not at its next read.
    const source = sourceOf(body, (error) => {
      this.#buffer.failed = true;
      this.#output?.fail(error);
    });
    this.#buffer = new ReplayBuffer(source, limit);
    if (isNodeStream(body)) body.on('data', () => (this.#whole ??= null));
  }

  /** Whether the caller's stream has failed, so that there is no whole body to send. */
  get failed(): boolean {
    return this.#buffer.failed;
  }

  next(): UploadCopy {
    this.#abandon();
    const reader = this.#spare ?? this.#buffer.reader();
    this.#spare = undefined;
    let isSilent = false;
    const source: SizedSource = {
      whole: () => this.#readWhole(),
      read: async () => {
        try {
          return await (this.#stall?.then(reader.read) ?? reader.read());
        } catch (error) {
          if (!isSilent) throw error;
          return new Promise<never>(noop);
        }
      },
      close: (reason) => {
        reader.close();
        if (this.#output !== output) return;
        this.#output = undefined;
        this.#closeReason = reason;
        if (this.#finished) this.#buffer.close(reason);
      },
    };
    const output = streamLike(this.#original, source, this.#preferNode);
    const abandon = (isStopped = true): void => {
      if (this.#abandon !== abandon) return;
      this.#output = undefined;
      reader.close();
      isSilent ||= !isStopped;
      if (!isSilent) output.fail(abandonedError());
      this.#resume();
    };
    this.#output = output;
    this.#abandon = abandon;
    return { body: output.stream, abandon };
  }

  /** undici looks at a Node stream in this way, and sends one that has ended with its length. */
  #readWhole(): Uint8Array | undefined {
    if (this.#whole === undefined) {
      const stream = this.#original as Partial<Readable>;
      const isUnread = !stream.readableEnded && stream.readableObjectMode === false;
      if (isUnread) stream.read?.(0);
      const hasEnded = isUnread && stream._readableState?.ended;
      this.#whole = hasEnded ? (stream.read?.(stream.readableLength) ?? new Uint8Array()) : null;
    }
    return this.#whole ?? undefined;
  }

  keep(): boolean {
    if (!this.#buffer.whole || this.failed) return false;
    this.#spare = this.#buffer.reader();
    this.#stall = new Promise((resolve) => {
      this.#unstall = resolve;
    });
    return true;
  }

  content(): unknown {
    const chunks = this.#buffer.content;
    return this.#whole ?? (chunks && concat(chunks));
  }

  finish(answered: boolean, reason?: unknown): void {
    this.#finished = true;
    this.#buffer.limit = 0;
    this.#spare?.close();
    this.#resume();
    if (!answered) this.#abandon();
    // A web stream is cancelled with the call's error. A Node stream would emit it.
    if (!this.#output)
      this.#buffer.close(this.#closeReason ?? (isWebStream(this.#original) ? reason : undefined));
  }

  #resume(): void {
    this.#unstall();
    this.#stall = undefined;
  }
}
