import { failure, type Outcome, success, unwrap } from '../../core/outcome.js';
import { noop } from '../../core/values.js';

const HIGH_WATER_MARK = 2 ** 16;

/** The controls of whatever pushes into an inbox. */
export interface Flow {
  pause(): unknown;
  resume(): unknown;
  close(): unknown;
}

/** Turns pushed chunks into a `ByteSource`, with backpressure. Chunks come before an error. */
export class Inbox {
  readonly #flow: Flow;
  readonly #chunks: Uint8Array[] = [];
  #size = 0;
  #ending: Outcome<undefined> | undefined;
  #wake = noop;

  constructor(flow: Flow) {
    this.#flow = flow;
  }

  get open(): boolean {
    return !this.#ending;
  }

  push(chunk: Uint8Array): void {
    if (this.#ending) return;
    this.#chunks.push(chunk);
    this.#size += chunk.byteLength;
    if (this.#size >= HIGH_WATER_MARK) this.#flow.pause();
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

  async read(): Promise<Uint8Array | undefined> {
    if (!this.#chunks.length && !this.#ending) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        this.#flow.resume();
      });
    }
    const chunk = this.#chunks.shift();
    if (!chunk) return unwrap(this.#ending as Outcome<undefined>);
    this.#size -= chunk.byteLength;
    return chunk;
  }

  close(): void {
    this.#flow.close();
    if (this.open) this.fail(closedError());
  }
}

/** What a reader gets after a close. A clean end would pass a part off as the whole. */
export const closedError = (): Error => new Error('undaunted: the body was abandoned');
