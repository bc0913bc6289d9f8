import { closedError } from './inbox.js';
import type { ByteSource } from './source.js';

/**
 * Records a one-shot source so that it can be read again from the start. Once more than `limit`
 * bytes have come, it keeps only what an open reader has yet to read.
 */
export class Tape {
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

  /** Only while `whole`. Closing a reader leaves the source open. */
  reader(): ByteSource {
    const cursor = { at: 0 };
    const cursors = this.#cursors.add(cursor);
    return {
      read: async () => {
        if (cursors.has(cursor) && cursor.at === this.#count && !this.#ended) {
          // Readers share a pull, and a failed one stays, so that each of them gets the error.
          this.#pulling ??= this.#pull();
          await this.#pulling;
        }
        if (!cursors.has(cursor)) throw closedError();
        const chunk = this.#chunks.get(cursor.at);
        if (chunk) cursor.at++;
        this.#forget();
        return chunk;
      },
      close: () => void cursors.delete(cursor),
    };
  }

  close(): void {
    // A cancelled web stream ends cleanly, which no reader may take for the real end.
    this.#cursors.clear();
    this.#source.close();
  }

  async #pull(): Promise<void> {
    const chunk = await this.#source.read().catch((error) => {
      this.failed = true;
      throw error;
    });
    this.#pulling = undefined;
    if (chunk) {
      this.#size += chunk.byteLength;
      // A copy, since a source may fill the same buffer again.
      this.#chunks.set(this.#count++, this.#size > this.limit ? chunk : new Uint8Array(chunk));
    } else {
      this.#ended = true;
    }
  }

  #forget(): void {
    if (this.#size <= this.limit) return;
    let slowest = this.#count;
    for (const { at } of this.#cursors) slowest = Math.min(slowest, at);
    while (this.#first < slowest) this.#chunks.delete(this.#first++);
  }
}
