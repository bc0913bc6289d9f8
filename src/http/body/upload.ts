import { noop } from '../../core/values.js';
import { closedError } from './inbox.js';
import { type Outlet, outletLike } from './outlet.js';
import { type ByteSource, isWebStream, sourceOf } from './source.js';
import { Tape } from './tape.js';

/** A request body that takes work to send more than once. */
export interface Upload {
  /** The body of the next attempt, or `undefined` for the caller's own. */
  next(last: boolean): unknown;
  /** Whether the whole body can be sent again. If so, it stays that way until `next`. */
  hold(): boolean | Promise<boolean>;
  /** Breaks off the latest attempt's upload, if it is still going. */
  abandon(): void;
  /** Ends the call. If it was answered, an upload that is still going carries on. */
  finish(answered: boolean): void;
}

/** Records a stream as it is sent. A later attempt gets the record, then the rest of the stream. */
export class StreamUpload implements Upload {
  readonly #original: object;
  readonly #preferNode: boolean;
  readonly #tape: Tape;
  #sending: { reader: ByteSource; outlet: Outlet } | undefined;
  /** The next attempt's reader, opened early because an open reader pins the record. */
  #spare: ByteSource | undefined;
  /** Stops the latest attempt from adding to the record while the retry waits. */
  #stall: Promise<void> | undefined;
  #unstall = noop;
  #finished = false;

  constructor(body: object, limit: number, preferNode = false) {
    this.#original = body;
    this.#preferNode = preferNode;
    // `Response` refuses a stream that was partly read, as fetch itself would have.
    const unread = isWebStream(body) ? (new Response(body).body ?? body) : body;
    this.#tape = new Tape(sourceOf(unread), limit);
  }

  get failed(): boolean {
    return this.#tape.failed;
  }

  next(last: boolean): unknown {
    this.abandon();
    if (last) this.#tape.limit = 0;
    const reader = this.#spare ?? this.#tape.reader();
    this.#spare = undefined;
    const source: ByteSource = {
      read: () => this.#stall?.then(reader.read) ?? reader.read(),
      close: () => {
        reader.close();
        if (this.#sending?.reader !== reader) return;
        this.#sending = undefined;
        if (this.#finished) this.#tape.close();
      },
    };
    const outlet = outletLike(this.#original, source, this.#preferNode);
    this.#sending = { reader, outlet };
    return outlet.stream;
  }

  hold(): boolean {
    if (!this.#tape.whole || this.failed) return false;
    this.#spare = this.#tape.reader();
    this.#stall = new Promise((resolve) => {
      this.#unstall = resolve;
    });
    return true;
  }

  abandon(): void {
    const sending = this.#sending;
    this.#sending = undefined;
    sending?.reader.close();
    sending?.outlet.fail(closedError());
    this.#release();
  }

  finish(answered: boolean): void {
    this.#finished = true;
    this.#tape.limit = 0;
    this.#spare?.close();
    this.#release();
    if (!answered) this.abandon();
    if (!this.#sending) this.#tape.close();
  }

  #release(): void {
    this.#unstall();
    this.#stall = undefined;
  }
}
