import type { ByteSource } from '../http/bytes.js';
import { abandonedError, sizeOf } from './chunk-queue.js';

/**
 * Records a one-shot source so that it can be read again from the start. Once more than `limit`
 * bytes have come, it keeps only what an open reader has yet to read.
 */
export class ReplayBuffer {
  limit: number;
  /** Whether the source has thrown. */
  failed = false;
  readonly #source: ByteSource;
  readonly #chunks = new Map<number, Uint8Array>();
  readonly #cursors = new Set<{ at: number }>();
  #first = 0;
  #count = 0;
  #size = 0;
  #ended = false;
  #pulling: Promise<void> | undefined;

  constructor(source: ByteSource, limit: number) {
    this.#source = source;
    this.limit = limit;
  }

  /** Whether a new reader would get everything. */
  get whole(): boolean {
    return this.#first === 0;
  }

  /** All the chunks, if the source has ended and none was dropped. */
  get content(): Uint8Array[] | undefined {
    return this.#ended && this.whole ? [...this.#chunks.values()] : undefined;
  }

  /** Only while `whole`. Closing a reader leaves the source open. */
  reader(): ByteSource {
    const cursor = { at: 0 };
    const cursors = this.#cursors.add(cursor);
    const read: ByteSource['read'] = () => {
      if (!cursors.has(cursor)) throw abandonedError();
      if (cursor.at === this.#count) {
        if (this.#ended) return undefined;
        // Readers share a pull, and a failed one stays, so that each of them gets the error.
        this.#pulling ??= this.#pull();
        return this.#pulling.then(read);
      }
      const chunk = this.#chunks.get(cursor.at++);
      this.#forget();
      return chunk;
    };
    return { read, close: () => void cursors.delete(cursor) };
  }

  close(reason?: unknown): void {
    // A cancelled web stream ends cleanly, which no reader may take for the real end.
    this.#cursors.clear();
    this.#source.close(reason);
  }

  async #pull(): Promise<void> {
    try {
      const chunk = await this.#source.read();
      this.#pulling = undefined;
      if (chunk === undefined) this.#ended = true;
      else this.#add(chunk);
    } catch (error) {
      this.failed = true;
      throw error;
    }
  }

  #add(chunk: Uint8Array): void {
    this.#size += sizeOf(chunk);
    // A copy, since a source may fill the same buffer again. A Buffer's own slice() makes none.
    const copies = this.#size <= this.limit && chunk instanceof Uint8Array;
    this.#chunks.set(this.#count++, copies ? Uint8Array.prototype.slice.call(chunk) : chunk);
  }

  #forget(): void {
    if (this.#size <= this.limit) return;
    let slowest = this.#count;
    for (const { at } of this.#cursors) slowest = Math.min(slowest, at);
    while (this.#first < slowest) this.#chunks.delete(this.#first++);
  }
}
