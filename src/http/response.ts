import { bodyReaders, concat, type Reading, readSome } from './bytes.js';
import type { Reply } from './exchange.js';
import { headerName } from './headers.js';
import type { ResponseView } from './types.js';

/** How much of a body we read, so that an event stream or a download cannot hang a call. */
const READ_BYTES = 2 ** 20;
export const READ_MS = 2000;

const decode = (chunks: Uint8Array[]): string =>
  new TextDecoder().decode(concat(chunks).subarray(0, READ_BYTES));

/** A whole response while its call decides: shown to callbacks, then discarded or handed over. */
export class PendingResponse<R> {
  readonly view: ResponseView;
  /** Whether the body has been let go, so that the caller could no longer read it. */
  discarded = false;
  readonly #reply: Reply<R>;
  #reading: Reading | undefined;
  #isReadByCallback = false;
  #handedOver = false;
  #isInMemory = false;

  constructor(reply: Reply<R>) {
    this.#reply = reply;
    const ready = (): string | undefined => reply.text?.()?.slice(0, READ_BYTES);
    const text = async (): Promise<string> => {
      this.#isReadByCallback = true;
      return ready() ?? decode((await this.#read().done).chunks);
    };
    this.view = Object.freeze({
      status: reply.status,
      headers: Object.freeze({ get: (name: string) => reply.headers.get(headerName(name)) }),
      ...bodyReaders(text),
      peek: async () => {
        const reading = this.discarded ? this.#reading : undefined;
        return (
          ready() ??
          decode((await (reading ?? readSome(reply.copy(), 0, READ_MS)).done).chunks.slice(0, 1))
        );
      },
    });
  }

  #read(): Reading {
    this.#reading ??= readSome(this.#reply.copy(), READ_BYTES, READ_MS);
    return this.#reading;
  }

  /**
   * Frees the connection for the time of a wait, by reading the body into memory. The call can
   * then still hand it back. A body that is too large or too slow for that is discarded, because
   * the retry, or a request that the retry waits for, may need its connection.
   */
  async setAside(): Promise<void> {
    this.#isInMemory = !this.#reply.isStreaming || (await this.#read().done).complete;
    if (!this.#isInMemory && !this.#handedOver) this.discard();
  }

  /** Frees the connection now. A body that `setAside` has read to its end holds none. */
  discard(): void {
    if (this.discarded || (this.#isInMemory && this.#reply.isStreaming)) return;
    this.discarded = Boolean(this.#reply.isStreaming);
    this.#reading?.stop();
    this.#reply.cancel();
  }

  handOver(): R | undefined {
    this.#handedOver = true;
    if (!this.#isReadByCallback) this.#reading?.stop();
    return this.#reply.handOver?.();
  }
}
