import { failure, type Outcome, success, unwrap } from '../core/attempt.js';
import { noop } from '../core/values.js';
import { type ByteSource, RUN_LENGTH } from '../http/messages/bytes.js';

const HIGH_WATER_MARK = 2 ** 16;

/** The controls of whatever pushes the chunks. */
export interface Producer {
  pause(): unknown;
  resume(): unknown;
  close(reason?: unknown): unknown;
}

/** A chunk that is not text or bytes counts as large, so that an endless stream of them pauses. */
export const sizeOf = (chunk: Uint8Array | null): number =>
  chunk?.byteLength ?? chunk?.length ?? HIGH_WATER_MARK;

/** Turns pushed chunks into a `ByteSource`, with backpressure. Chunks come before an error. */
export class ChunkQueue implements ByteSource {
  readonly #producer: Producer;
  readonly #chunks: Uint8Array[] = [];
  #size = 0;
  #ending: Outcome<undefined> | undefined;
  #wake = noop;

  constructor(producer: Producer) {
    this.#producer = producer;
  }

  get open(): boolean {
    return !this.#ending;
  }

  push(chunk: Uint8Array): void {
    if (this.#ending) return;
    this.#chunks.push(chunk);
    this.#size += sizeOf(chunk);
    if (this.#size >= HIGH_WATER_MARK || this.#chunks.length >= RUN_LENGTH) this.#producer.pause();
    this.#wake();
  }

  end(): void {
    this.#ending ??= success(undefined);
    this.#wake();
  }

  fail(error: unknown): void {
    this.#ending ??= failure(error);
    this.#wake();
  }

  read(): ReturnType<ByteSource['read']> {
    const chunk = this.#chunks.shift();
    if (chunk !== undefined) {
      this.#size -= sizeOf(chunk);
      return chunk;
    }
    if (this.#ending) return unwrap(this.#ending);
    return new Promise<void>((resolve) => {
      this.#wake = resolve;
      this.#producer.resume();
    }).then(() => this.read());
  }

  close(reason?: unknown): void {
    this.#producer.close(reason);
    this.fail(abandonedError());
  }
}

/** What a reader gets after a close. A clean end would pass a part off as the whole. */
export const abandonedError = (): Error => new Error('undaunted: the body was abandoned');

export const ABANDONED: ByteSource = { read: () => Promise.reject(abandonedError()), close: noop };
