import type { Signal } from '../../core/signals.js';
import { noop } from '../../core/values.js';
import type { Attempt, Onlooker } from './attempt.js';
import type { Controller, Handler, HeaderRecord } from './types.js';

/**
 * The one controller that the caller's handler sees, whatever attempts come and go below it.
 * Aborts arrive through it, so it is also the call's signal.
 */
export class Relay implements Controller, Signal, Onlooker {
  readonly handler: Handler;
  aborted = false;
  reason: unknown = null;
  paused = false;
  rawHeaders: unknown = null;
  rawTrailers: unknown = null;
  /** The latest attempt, which an abort reaches with no listener. */
  attempt: Attempt | undefined;
  /** `onAbort` adds only one. */
  #listener: (() => void) | undefined;
  #wake = noop;
  #done = false;

  constructor(handler: Handler) {
    this.handler = handler;
  }

  addEventListener(_: 'abort', listener: () => void): void {
    this.#listener = listener;
  }

  removeEventListener(): void {
    this.#listener = undefined;
  }

  abort(reason: unknown): void {
    if (this.aborted || this.#done) return;
    this.aborted = true;
    this.reason = reason ?? abortError();
    this.attempt?.abort(this.reason);
    this.#listener?.();
    this.#wake();
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.#wake();
  }

  inform(status: number, headers: HeaderRecord, text: string | undefined, raw: unknown): void {
    this.rawHeaders = raw;
    this.handler.onResponseStart?.(this, status, headers, text);
    // fetch asks for a pause after a 1xx, and never for a resume.
    this.paused = false;
  }

  /** Plays a response to the handler, at the pace that the handler sets. */
  async deliver(response: Attempt): Promise<void> {
    const { handler } = this;
    const { status, headers, socket, body, context } = response;
    try {
      // A context, such as the redirect history, only exists by now.
      if (context) handler.onRequestStart(this, context);
      this.#throwIfAborted();
      this.rawHeaders = response.rawHeaders;
      if (socket) {
        socket.off('error', noop);
        handler.onRequestUpgrade?.(this, status, headers, socket);
        this.#done = true;
        return;
      }
      handler.onResponseStart?.(this, status, headers, response.statusText);
      for (;;) {
        while (this.paused && !this.aborted) await this.#change();
        this.#throwIfAborted();
        const chunk = await body.read();
        this.#throwIfAborted();
        if (!chunk) break;
        handler.onResponseData?.(this, chunk);
      }
      const { trailers, rawTrailers } = this.attempt ?? response;
      this.rawTrailers = rawTrailers;
      this.#done = true;
      handler.onResponseEnd?.(this, trailers);
    } catch (error) {
      body.close();
      this.fail(error);
    }
  }

  fail(error: unknown): void {
    this.#done = true;
    this.handler.onResponseError(this, error);
  }

  #change(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  #throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }
}

/** What undici reports for an abort with no reason. */
const abortError = (): Error =>
  Object.assign(new Error('Request aborted'), { name: 'AbortError', code: 'UND_ERR_ABORTED' });
