import { noop } from '../../core/values.js';
import type { ByteSource } from './source.js';
import { Tape } from './tape.js';

/** A response body that callbacks can look into, for clients with nothing like `clone()`. */
export class SharedBody {
  readonly #open: () => ByteSource;
  readonly #onMoved: (source: ByteSource) => void;
  #tape: Tape | undefined;
  #own: ByteSource | undefined;
  #handedOver = false;

  /** `onMoved` gets the caller's reader once the original stream is no longer fit to hand over. */
  constructor(open: () => ByteSource, onMoved: (source: ByteSource) => void = noop) {
    this.#open = open;
    this.#onMoved = onMoved;
  }

  copy(): ByteSource | undefined {
    if (!this.#tape && !this.#handedOver) {
      const tape = new Tape(this.#open(), 0);
      this.#tape = tape;
      this.#own = { read: tape.reader().read, close: () => tape.close() };
      this.#onMoved(this.#own);
    }
    return this.#tape?.whole ? this.#tape.reader() : undefined;
  }

  take(): ByteSource {
    this.handOver();
    this.#own ??= this.#open();
    return this.#own;
  }

  handOver(): void {
    this.#handedOver = true;
  }
}
