import type { Reply } from '../exchange.js';
import type { ResponseView } from '../types.js';
import { bodyReaders, concat, type Reading, readSome } from './bytes.js';

/** How much of a body we read, so that an event stream or a download cannot hang a call. */
const READ_BYTES = 2 ** 20;
export const READ_MS = 2000;

const decode = (chunks: Uint8Array[]): string =>
  new TextDecoder().decode(concat(chunks).subarray(0, READ_BYTES));

/** A whole response while its call decides: shown to callbacks, then discarded or handed over. */
export class PendingResponse {
  /** Whether its body has been cut off, so that the caller could no longer read it. */
  discarded = false;
  handedOver = false;
  readonly #reply: Reply;
  #view: ResponseView | undefined;
  #reading: Reading | undefined;
  #isReadByCallback = false;
  /** Whether its body has been read to the end, so that it holds no connection. */
  #isInMemory = false;

  constructor(reply: Reply) {
    this.#reply = reply;
  }

  /** What callbacks get. */
  get view(): ResponseView {
    const reply = this.#reply;
    const textOf = async (read: () => Reading): Promise<string> =>
      reply.text?.()?.slice(0, READ_BYTES) ?? decode((await read().done).chunks);
    this.#view ??= Object.freeze({
      status: reply.status,
      headers: reply.headers,
      ...bodyReaders(() => {
        this.#isReadByCallback = true;
        return textOf(() => this.#read());
      }),
      peek: () =>
        textOf(() => (this.discarded ? this.#read() : readSome(reply.copy(), 0, READ_MS))),
    });
    return this.#view;
  }

  /** Frees the connection by reading the body into memory, if it is small and comes soon. */
  async buffer(): Promise<void> {
    this.#isInMemory = (await this.#read().done).complete;
  }

  /** Reads the start of the body into memory, and leaves it there for the caller too. */
  #read(): Reading {
    this.#reading ??= readSome(this.#reply.copy(), READ_BYTES, READ_MS);
    return this.#reading;
  }

  /** Frees the connection. */
  discard(): void {
    if (this.discarded || this.#isInMemory) return;
    this.discarded = Boolean(this.#reply.isStreaming);
    this.#reading?.stop();
    this.#reply.cancel();
  }

  handOver(): unknown {
    this.handedOver = true;
    if (!this.#isReadByCallback) this.#reading?.stop();
    return this.#reply.handOver?.();
  }
}
