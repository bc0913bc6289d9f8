import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Signal } from '../../core/signals.js';
import { noop } from '../../core/values.js';
import { asHandler } from './legacy.js';
import type { UndiciResponse } from './reply.js';
import type { AnyHandler, Controller, Handler, Head, HeaderRecord } from './types.js';

/**
 * The one controller that the caller's handler sees, whatever attempts come and go below it.
 * Aborts arrive through it, so it is also the call's signal.
 */
export class Relay implements Controller, Signal {
  readonly progress: AnyHandler;
  readonly #handler: Handler;
  aborted = false;
  reason: unknown = null;
  paused = false;
  rawHeaders: unknown = null;
  rawTrailers: unknown = null;
  /** Those of the last response to have ended, which for a resumed body is its last part. */
  trailers: HeaderRecord = {};
  /** The dispatches that are running, which an abort reaches with no listener. */
  transfers: Controller[] = [];
  /** The dispatch whose response goes straight through, if one does. */
  #passing: Controller | undefined;
  /** `onAbort` adds only one. */
  #listener: (() => void) | undefined;
  #wake = noop;
  #started = false;
  #done = false;

  constructor(handler: AnyHandler) {
    this.progress = handler;
    this.#handler = asHandler(handler);
  }

  /**
   * The caller can abort only once it has a controller, and undici gives one only when it has
   * connected. So if the call begins to wait before then, we give ours early.
   */
  addEventListener(_: 'abort', listener: () => void): void {
    this.#listener = listener;
    try {
      this.start(undefined);
    } catch (error) {
      this.abort(error);
    }
  }

  removeEventListener(): void {
    this.#listener = undefined;
  }

  abort(reason: unknown): void {
    if (this.aborted || this.#done) return;
    this.aborted = true;
    this.reason = reason ?? abortError();
    for (const transfer of this.transfers) transfer.abort(this.reason);
    this.#listener?.();
    this.#wake();
  }

  pause(): void {
    this.paused = true;
    this.#passing?.pause();
  }

  resume(): void {
    this.paused = false;
    this.#passing?.resume();
    this.#wake();
  }

  /** A later start is shown only for its context, such as the redirect history. */
  start(context: unknown): void {
    if (this.#started && !context) return;
    this.#started = true;
    this.#handler.onRequestStart(this, context);
  }

  /** Passes on a 1xx response. */
  inform(head: Head): void {
    this.#show(head);
    // fetch asks for a pause after a 1xx, and never for a resume.
    this.paused = false;
  }

  /** From here on the dispatch drives the handler, in the same ticks as with no interceptor. */
  passThrough(transfer: Controller, head: Head): void {
    this.#passing = transfer;
    if (this.paused) transfer.pause();
    this.#show(head);
  }

  /** Plays a queued response to the handler, at the pace that the handler sets. */
  async deliver(response: UndiciResponse): Promise<void> {
    const { socket, body, context } = response;
    try {
      this.start(context);
      this.#throwIfAborted();
      socket?.off('error', noop);
      this.#show(response);
      this.#throwIfAborted();
      while (!socket) {
        // What has arrived is played at once, since fetch aborts a 421 that has not ended by then.
        const next = body.read();
        const chunk = next && 'then' in next ? await next : next;
        while (chunk && this.paused && !this.aborted) {
          await new Promise<void>((wake) => (this.#wake = wake));
        }
        this.#throwIfAborted();
        if (!chunk) return this.end();
        this.data(chunk);
      }
    } catch (error) {
      // As undici does for an upgrade's callback that throws.
      if (!this.aborted) socket?.destroy(error);
      body.close();
      // fetch starts to listen for errors a few ticks after the head, and would miss this one.
      if (!this.aborted) await nextTurn();
      this.fail(error);
    }
  }

  data(chunk: Uint8Array): void {
    this.#handler.onResponseData?.(this, chunk);
  }

  end(): void {
    this.#done = true;
    this.#handler.onResponseEnd?.(this, this.trailers);
  }

  fail(error: unknown): void {
    this.#done = true;
    this.#handler.onResponseError(this, error);
  }

  #show({ status, headers, text, rawHeaders, socket }: Head): void {
    this.rawHeaders = rawHeaders;
    if (socket) this.#handler.onRequestUpgrade?.(this, status, headers, socket);
    else this.#handler.onResponseStart?.(this, status, headers, text);
  }

  #throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }
}

/** What undici reports for an abort with no reason. Its `instanceof` goes by these symbols. */
const abortError = (): Error =>
  Object.assign(new Error('Request aborted'), {
    name: 'AbortError',
    code: 'UND_ERR_ABORTED',
    [Symbol.for('undici.error.UND_ERR')]: true,
    [Symbol.for('undici.error.UND_ERR_ABORTED')]: true,
  });
