import { type ByteSource, concat, RUN_LENGTH } from '../http/messages/bytes.js';
import { abandonedError, sizeOf } from './chunk-queue.js';

/** A place in the record. The last link is empty. One that no reader can reach is collected. */
interface Link {
  filled?: { chunk: Uint8Array; next: Link };
}

function chunksFrom(link: Link): Uint8Array[] {
  const chunks: Uint8Array[] = [];
  for (let at = link.filled; at; at = at.next.filled) chunks.push(at.chunk);
  return chunks;
}

/**
 * Records a one-shot source so that it can be read again from the start. Once more than `limit`
 * bytes have come, it keeps only what an open reader has yet to read.
 */
export class ReplayBuffer {
  limit: number;
  /** Whether the source has thrown. */
  failed = false;
  readonly #source: ByteSource;
  readonly #readers = new Map<ByteSource, Link>();
  #last: Link = {};
  #first: Link | undefined = this.#last;
  /** The latest chunks, which have not been joined. */
  #run = { from: this.#last, length: 0, size: 0 };
  #size = 0;
  #ended = false;
  #pulling: Promise<void> | undefined;

  constructor(source: ByteSource, limit: number) {
    this.#source = source;
    this.limit = limit;
  }

  /** Whether a new reader would get everything. */
  get whole(): boolean {
    return this.#first !== undefined;
  }

  /** All the chunks, if the source has ended and none was dropped. */
  get content(): Uint8Array[] | undefined {
    return this.#ended && this.#first ? chunksFrom(this.#first) : undefined;
  }

  /** Only while `whole`. Closing a reader leaves the source open. */
  reader(): ByteSource {
    const readers = this.#readers;
    const read: ByteSource['read'] = () => {
      const link = readers.get(reader);
      if (!link) throw abandonedError();
      if (!link.filled) {
        if (this.#ended) return undefined;
        // Readers share a pull, and a failed one stays, so that each of them gets the error.
        this.#pulling ??= this.#pull();
        return this.#pulling.then(read);
      }
      readers.set(reader, link.filled.next);
      if (this.#size > this.limit && this.#first && ![...readers.values()].includes(this.#first))
        this.#first = undefined;
      return link.filled.chunk;
    };
    const reader = { read, close: () => void readers.delete(reader) };
    if (this.#first) readers.set(reader, this.#first);
    return reader;
  }

  close(reason?: unknown): void {
    // A cancelled web stream ends cleanly, which no reader may take for the real end.
    this.#readers.clear();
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
    const size = sizeOf(chunk);
    this.#size += size;
    // A source may fill the same buffer again, and a view keeps all of its buffer alive.
    const copies =
      chunk instanceof Uint8Array &&
      (this.#size <= this.limit || (this.whole && size * 2 < chunk.buffer.byteLength));
    const next: Link = {};
    // A Buffer's own slice() makes no copy.
    this.#last.filled = { chunk: copies ? Uint8Array.prototype.slice.call(chunk) : chunk, next };
    this.#last = next;

    const run = this.#run;
    run.size += size;
    const isJoinable = chunk instanceof Uint8Array || typeof chunk === 'string';
    if (isJoinable && this.whole && run.size < 2 ** 16) {
      if (++run.length < RUN_LENGTH) return;
      // A reader in the middle of the run goes on along its old links.
      run.from.filled = { chunk: join(chunksFrom(run.from)), next };
    }
    this.#run = { from: next, length: 0, size: 0 };
  }
}

/** Under Node, readers expect a Buffer. */
function join(chunks: Uint8Array[]): Uint8Array {
  const bytes = concat(chunks);
  return globalThis.Buffer?.from(bytes.buffer) ?? bytes;
}
