import { concat, type Reading, readSome } from './body/read.js';
import type { Reply } from './exchange.js';
import type { ResponseView } from './types.js';

/** How much a callback may read, so that an event stream or a download cannot hang it. */
const CALLBACK_BYTES = 2 ** 20;
export const READ_MS = 2000;
/** How much is worth reading to keep a connection instead of opening another. */
const DRAIN_BYTES = 2 ** 16;
const DRAIN_MS = 200;

/** A response while the loop holds it: shown to callbacks, then discarded or handed back. */
export class HeldResponse<R> {
  readonly reply: Reply<R>;
  readonly view: ResponseView;
  #asked: Reading | undefined;
  #drained: Reading | undefined;
  #discarded = false;

  constructor(reply: Reply<R>) {
    this.reply = reply;
    const text = (): Promise<string> => this.#text();
    this.view = Object.freeze({
      status: reply.status,
      headers: reply.headers,
      text,
      json: () =>
        text()
          .then(JSON.parse)
          .catch(() => undefined),
    });
  }

  async #text(): Promise<string> {
    const ready = this.reply.text?.();
    if (ready !== undefined) return ready.slice(0, CALLBACK_BYTES);
    if (!this.#asked) {
      const gone = this.#discarded && this.reply.stream;
      this.#asked = gone ? this.#drained : readSome(this.reply.copy(), CALLBACK_BYTES, READ_MS);
    }
    const chunks = (await this.#asked?.done)?.chunks ?? [];
    return new TextDecoder().decode(concat(chunks).subarray(0, CALLBACK_BYTES));
  }

  /** Reads a small body into memory, which frees its socket and leaves it readable. */
  stash(ms = READ_MS): Promise<unknown> {
    this.#drained = readSome(this.reply.stream && this.reply.copy(), DRAIN_BYTES, ms);
    return this.#drained.done;
  }

  /** Gives a small body a moment to arrive, so that its connection can be used again. */
  async drain(timeLeft: number): Promise<void> {
    await this.stash(Math.min(DRAIN_MS, timeLeft));
    this.discard();
  }

  discard(): void {
    if (this.#discarded) return;
    this.#discarded = true;
    this.#asked?.stop();
    this.#drained?.stop();
    this.reply.cancel();
  }

  handBack(): void {
    this.#drained?.stop();
    this.reply.handOver?.();
  }
}
