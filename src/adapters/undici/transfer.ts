import { abandonedError, ChunkQueue } from '../../bodies/chunk-queue.js';
import { closeStream } from '../../bodies/source.js';
import type { Outcome } from '../../core/attempt.js';
import { onAbort } from '../../core/signals.js';
import { isObject, noop } from '../../core/values.js';
import type { Reply, Transfer } from '../../http/exchange.js';
import { isLarge, type Reset } from '../../http/host/h2-reset.js';
import { isNodeStream } from '../../http/messages/bytes.js';
import { isUnprocessedStream } from '../../http/rules/network-errors.js';
import { BilingualHandler } from './legacy.js';
import type { Relay } from './relay.js';
import { errorReply, responseReply, type UndiciResponse } from './reply.js';
import { watchUpload } from './socket.js';
import type { Controller, Head, HeaderRecord, Socket } from './types.js';

/** The caller is shown the start of a first attempt, and the success of a plain one, as they come. */
type Role = 'plain' | 'first' | 'retry';

/**
 * The handler of one dispatch. It settles at the response's headers, and queues the body until the
 * call has decided. A response that needs no decision goes straight through to the caller.
 */
export class UndiciTransfer extends BilingualHandler implements Transfer<UndiciResponse> {
  readonly result: Promise<UndiciResponse>;
  /** The origin that was reached, if the request's options did not name it. */
  origin = '';
  /** These stop an upload that has outlived its response, over HTTP/2 and over HTTP/1.1. */
  reset: Reset | undefined;
  #dropSocket = noop;
  readonly #relay: Relay;
  readonly #role: Role;
  readonly #body: unknown;
  #passing = false;
  #settle: (response: UndiciResponse | Promise<never>) => void = noop;
  #controller: Controller | undefined;
  #context: unknown;
  /** More than one means that an interceptor below followed a redirect, or retried. */
  #starts = 0;
  /** Whether the start before the latest is known to have got no response, and so no redirect. */
  #wasUnanswered = false;
  #socket: Socket | undefined;
  #queue: ChunkQueue | undefined;
  #over = false;
  #abort: { reason: unknown } | undefined;
  #unlisten = noop;

  constructor(relay: Relay, role: Role, body: unknown, signal: AbortSignal | undefined) {
    super();
    this.#relay = relay;
    this.#role = role;
    this.#body = body;
    this.result = new Promise((resolve) => {
      this.#settle = resolve;
    });
    relay.transfers.push(this);
    if (signal) this.#unlisten = onAbort(signal, () => this.abort(signal.reason));
  }

  onRequestStart(controller: Controller, context: unknown): void {
    this.#starts++;
    this.#wasUnanswered = this.#controller !== controller && this.#controller?.rawHeaders === null;
    this.#context = context;
    this.#controller = controller;
    if (this.#abort) {
      // A request that was still queued or connecting could not be stopped before now. We have told
      // the call that it was never sent, so if an interceptor swallows the abort, we throw.
      controller.abort(this.#abort.reason);
      if (!controller.aborted) throw this.#abort.reason;
      return;
    }
    if (this.#role !== 'retry') this.#relay.start(context);
    if (isLarge(this.#body) && !this.#abort) this.#dropSocket = watchUpload();
  }

  onRequestUpgrade(c: Controller, status: number, headers: HeaderRecord, socket: Socket): void {
    if (this.#abort) return void socket.on('error', noop).destroy();
    this.#answer(c, { status, headers, socket, rawHeaders: c?.rawHeaders });
    // A handler that is shown the socket may still abort, and then expects an error.
    if (!this.#passing) this.#finish();
  }

  onResponseStart(c: Controller, status: number, headers: HeaderRecord, text?: string): void {
    if (this.#abort) return;
    const head = { status, headers, text, rawHeaders: c?.rawHeaders };
    if (status >= 200) this.#answer(c, head);
    else this.#relay.inform(head);
  }

  #answer(controller: Controller, head: Head): void {
    // A cache below answers with a controller of its own.
    this.#controller = controller ?? this.#controller;
    if (this.#role === 'plain' && head.status < 400) {
      this.#passing = true;
      this.#relay.passThrough(this, head);
      return;
    }
    // The socket has no owner until the call settles.
    this.#socket = head.socket?.on('error', noop);
    this.#queue = new ChunkQueue(this);
    const context = this.#role === 'retry' ? this.#context : undefined;
    this.#settle({ ...head, body: this.#queue, context });
  }

  onResponseData(_: Controller, chunk: Uint8Array): void {
    if (this.#passing) this.#relay.data(chunk);
    else if (chunk.byteLength) this.#queue?.push(chunk);
  }

  onResponseEnd(controller: Controller, trailers: HeaderRecord): void {
    if (this.#over) return;
    if (!this.#passing && !this.#queue) {
      this.onResponseError(controller, new TypeError('undaunted: the dispatcher gave no response'));
      return;
    }
    this.#relay.trailers = trailers ?? {};
    this.#relay.rawTrailers = controller?.rawTrailers;
    if (this.#passing) this.#relay.end();
    else this.#finish();
  }

  onResponseError(controller: Controller | undefined, error: unknown): void {
    // undici 8 takes a request out of its queue at the caller's abort, and tells us only this way.
    if (!this.#starts && controller?.aborted) this.#relay.abort(error);
    if (this.#passing) this.#relay.fail(error);
    if (this.#passing || this.#over) return;
    if (this.#queue) this.#queue.fail(error);
    else this.#settle(Promise.reject(error));
    this.#finish();
    // The caller's handler would do this, but by then undici has closed the body with no error.
    if (isNodeStream(this.#body)) closeStream(this.#body.on('error', noop), error);
  }

  #finish(): void {
    this.#over = true;
    this.#queue?.end();
    this.#unlisten();
    this.#relay.transfers = this.#relay.transfers.filter((each) => each !== this);
  }

  onResponseStarted(): void {
    this.#relay.progress.onResponseStarted?.();
  }

  onBodySent(...args: unknown[]): void {
    this.#relay.progress.onBodySent?.(...args);
  }

  onRequestSent(): void {
    this.#relay.progress.onRequestSent?.();
  }

  abort(reason: unknown): void {
    if (this.#over) return;
    if (!this.#passing) {
      this.#abort = { reason };
      this.onResponseError(undefined, reason);
    }
    this.#controller?.abort(reason);
  }

  pause(): void {
    this.#controller?.pause();
  }

  resume(): void {
    this.#controller?.resume();
  }

  stopUpload(): boolean | undefined {
    // With no response, the socket that was seen may be the next request's.
    if (this.#queue) this.#dropSocket();
    return this.reset?.();
  }

  close(): void {
    this.#socket?.destroy();
    this.abort(abandonedError());
  }

  reply(outcome: Outcome<UndiciResponse>): Reply<UndiciResponse> | undefined {
    // The redirect interceptor lists every hop, the last included.
    const history = isObject(this.#context) && this.#context.history;
    const url = (Array.isArray(history) && history.at(-1)?.toString()) || this.origin;
    const reply = outcome.ok ? responseReply(outcome.value) : errorReply(outcome.error);
    return reply && { ...reply, url, direct: this.#starts <= 1 };
  }

  /** A connect error after a start is a later hop's. Only an HTTP/2 stream can start and go unread. */
  neverSent(error: unknown): boolean {
    // undici 8, whose errors have this field, starts a refused stream once more by itself.
    const isRestarted = this.#wasUnanswered && isObject(error) && 'http2ErrorCode' in error;
    return !this.#starts || (this.#starts <= (isRestarted ? 2 : 1) && isUnprocessedStream(error));
  }

  isClosed(error: unknown): boolean {
    return isObject(error) && /^UND_ERR_(CLOSED|DESTROYED)$/.test(String(error.code));
  }
}
