import { onAbort, type Signal } from '../../core/signals.js';
import { noop } from '../../core/values.js';
import { closedError, type Flow, Inbox } from '../../http/body/inbox.js';
import type { ByteSource } from '../../http/body/source.js';
import { BilingualHandler } from './legacy.js';
import type { Controller, Handler, HeaderRecord, Socket } from './types.js';

/** Who hears of an attempt's progress while it is not yet known to be the last. */
export interface Onlooker {
  readonly handler: Handler;
  inform(status: number, headers: HeaderRecord, text: string | undefined, raw: unknown): void;
}

/** The handler of one dispatch. It settles at the response's head, and then stands for it. */
export class Attempt extends BilingualHandler implements Flow {
  /** More than one means that an interceptor below followed a redirect. */
  starts = 0;
  context: unknown;
  status = 0;
  statusText: string | undefined;
  headers: HeaderRecord = {};
  rawHeaders: unknown;
  trailers: HeaderRecord = {};
  rawTrailers: unknown;
  socket: Socket | undefined;
  readonly inbox = new Inbox(this);
  /** What the caller gets to read: the inbox, or a reader that stands in for it. */
  body: ByteSource = this.inbox;
  readonly head: Promise<Attempt>;
  readonly #onlooker: Onlooker;
  #resolve: (attempt: Attempt) => void = noop;
  #reject: (error: unknown) => void = noop;
  #controller: Controller | undefined;
  #abort: { reason: unknown } | undefined;
  #unlisten = noop;

  constructor(onlooker: Onlooker, signal: Signal | undefined) {
    super();
    this.#onlooker = onlooker;
    this.head = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    if (signal) this.#unlisten = onAbort(signal, () => this.abort(signal.reason));
  }

  onRequestStart(controller: Controller, context: unknown): void {
    this.starts++;
    this.context = context;
    this.#controller = controller;
    // A request that was still queued or connecting could not be stopped before now.
    if (this.#abort) controller.abort(this.#abort.reason);
  }

  onRequestUpgrade(c: Controller, status: number, headers: HeaderRecord, socket: Socket): void {
    // The socket has no owner until the call settles.
    socket.on('error', noop);
    this.socket = socket;
    if (this.#abort) socket.destroy();
    this.#answer(c, status, headers);
    this.inbox.end();
    this.#unlisten();
  }

  onResponseStart(c: Controller, status: number, headers: HeaderRecord, text?: string): void {
    if (status >= 200) this.#answer(c, status, headers, text);
    else if (!this.#abort) this.#onlooker.inform(status, headers, text, c?.rawHeaders);
  }

  #answer(controller: Controller, status: number, headers: HeaderRecord, text?: string): void {
    // A cache below answers with a controller of its own.
    this.#controller = controller ?? this.#controller;
    this.status = status;
    this.statusText = text;
    this.headers = headers;
    this.rawHeaders = controller?.rawHeaders;
    this.#resolve(this);
  }

  onResponseData(_: Controller, chunk: Uint8Array): void {
    if (chunk.byteLength) this.inbox.push(chunk);
  }

  onResponseEnd(controller: Controller, trailers: HeaderRecord): void {
    this.trailers = trailers ?? {};
    this.rawTrailers = controller?.rawTrailers;
    this.inbox.end();
    this.#unlisten();
    if (!this.status) this.#reject(new TypeError('undaunted: the dispatcher gave no response'));
  }

  onResponseError(_: Controller | undefined, error: unknown): void {
    this.inbox.fail(error);
    this.#unlisten();
    this.#reject(error);
  }

  onResponseStarted(): void {
    this.#onlooker.handler.onResponseStarted?.();
  }

  onBodySent(...args: unknown[]): void {
    this.#onlooker.handler.onBodySent?.(...args);
  }

  onRequestSent(): void {
    this.#onlooker.handler.onRequestSent?.();
  }

  abort(reason: unknown): void {
    if (!this.inbox.open) return;
    this.#abort = { reason };
    this.onResponseError(undefined, reason);
    this.#controller?.abort(reason);
  }

  pause(): void {
    this.#controller?.pause();
  }

  resume(): void {
    this.#controller?.resume();
  }

  close(): void {
    this.socket?.destroy();
    if (this.inbox.open) this.abort(closedError());
  }
}
