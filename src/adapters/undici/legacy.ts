import { isFunction, noop } from '../../core/values.js';
import { headerPairs } from '../../http/messages/headers.js';
import type {
  AnyHandler,
  Controller,
  DispatchOptions,
  Handler,
  HeaderRecord,
  LegacyHandler,
  Socket,
} from './types.js';

const toText = (part: unknown): string =>
  Buffer.isBuffer(part) ? part.toString('latin1') : String(part);

/** The one form of headers that every interceptor can read. */
export function toRecord(pairs: [string, unknown][]): HeaderRecord {
  const headers = new Map<string, unknown>();
  for (const [name, value] of pairs) {
    headers.set(name, headers.has(name) ? [headers.get(name), value].flat() : value);
  }
  return Object.fromEntries(headers) as HeaderRecord;
}

const parseHeaders = (raw: unknown): HeaderRecord =>
  toRecord(
    headerPairs(raw).flatMap(([name, values]) =>
      [values].flat().map((value): [string, string] => [name.toLowerCase(), toText(value)]),
    ),
  );

/** Whether a raw list still says what the headers say. An interceptor changes only the latter. */
function isRawFormOf(headers: HeaderRecord, raw: unknown): raw is Buffer[] {
  if (!Array.isArray(raw) || raw.length !== Object.values(headers).flat().length * 2) return false;
  for (let at = 0; at < raw.length; at += 2) {
    const values = [headers[toText(raw[at]).toLowerCase()]].flat();
    if (!Buffer.isBuffer(raw[at + 1]) || !values.includes(toText(raw[at + 1]))) return false;
  }
  return true;
}

/** The list from the wire if it is still true, since only that has the letter case and the order. */
function toRaw(headers: HeaderRecord, original: unknown): Buffer[] {
  if (isRawFormOf(headers, original)) return original;
  return Object.entries(headers)
    .flatMap(([name, values = []]) => [values].flat().flatMap((value) => [name, String(value)]))
    .map((text) => Buffer.from(text, 'latin1'));
}

const isCurrent = (handler: AnyHandler): handler is Handler =>
  isFunction(handler.onRequestStart) && isFunction(handler.onResponseError);

const isLegacy = (handler: AnyHandler): handler is LegacyHandler =>
  isFunction(handler.onConnect) && isFunction(handler.onError);

/** Whether a handler of the current shape lacks a callback that its request needs. */
export function isIncomplete(handler: AnyHandler, { method, upgrade }: DispatchOptions): boolean {
  const { onRequestStart, onBodySent = noop, onRequestSent = noop } = handler;
  const forResponse =
    upgrade || method === 'CONNECT'
      ? [handler.onRequestUpgrade]
      : [handler.onResponseStart, handler.onResponseData, handler.onResponseEnd];
  const needed = [onRequestStart, onBodySent, onRequestSent, ...forResponse];
  return isFunction(handler.onResponseError) && !isLegacy(handler) && !needed.every(isFunction);
}

/** The caller's handler in the current shape, whichever it came in. */
export function asHandler(given: AnyHandler): Handler {
  // undici 7's own translation makes Node 20's fetch join repeated headers, Set-Cookie included.
  const isWrapped = given.constructor?.name === 'WrapHandler';
  if (isLegacy(given) && (isWrapped || !isCurrent(given))) return modernized(given);
  if (isCurrent(given)) return given;
  throw new TypeError(
    'undaunted: retryInterceptor takes a handler with onRequestStart and onResponseError, ' +
      'or with onConnect and onError',
  );
}

const modernized = (legacy: LegacyHandler): Handler => ({
  onRequestStart: (c, context) => legacy.onConnect((reason) => c.abort(reason), context),
  onRequestUpgrade: (c, status, headers, socket) =>
    legacy.onUpgrade?.(status, toRaw(headers, c.rawHeaders), socket),
  onResponseStart(c, status, headers, text) {
    const raw = toRaw(headers, c.rawHeaders);
    if (legacy.onHeaders?.(status, raw, () => c.resume(), text) === false) c.pause();
  },
  onResponseData(c, chunk) {
    if (legacy.onData?.(chunk) === false) c.pause();
  },
  onResponseEnd: (c, trailers) => legacy.onComplete?.(toRaw(trailers, c.rawTrailers)),
  onResponseError: (_, error) => legacy.onError(error),
});

class LegacyController implements Controller {
  rawHeaders: unknown;
  rawTrailers: unknown;
  paused = false;
  onResume = noop;
  abort: Controller['abort'] = noop;

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.onResume();
  }
}

/** Lets a handler of ours be driven by a dispatcher that speaks only the legacy shape. */
export abstract class BilingualHandler implements Handler, LegacyHandler {
  readonly #controller = new LegacyController();

  abstract onRequestStart(controller: Controller, context: unknown): void;
  abstract onRequestUpgrade(c: Controller, status: number, h: HeaderRecord, s: Socket): void;
  abstract onResponseStart(c: Controller, status: number, h: HeaderRecord, text?: string): void;
  abstract onResponseData(controller: Controller, chunk: Uint8Array): void;
  abstract onResponseEnd(controller: Controller, trailers: HeaderRecord): void;
  abstract onResponseError(controller: Controller, error: unknown): void;

  onConnect(abort: (reason: unknown) => void, context: unknown): void {
    this.onRequestStart(Object.assign(this.#controller, { abort, paused: false }), context);
  }

  onUpgrade(status: number, raw: unknown[], socket: Socket): void {
    this.#controller.rawHeaders = raw;
    this.onRequestUpgrade(this.#controller, status, parseHeaders(raw), socket);
  }

  onHeaders(status: number, raw: unknown[], resume: () => void, text?: string): boolean {
    const controller = this.#controller;
    controller.rawHeaders = raw;
    controller.onResume = resume;
    this.onResponseStart(controller, status, parseHeaders(raw), text);
    return !controller.paused;
  }

  onData(chunk: Uint8Array): boolean {
    this.onResponseData(this.#controller, chunk);
    return !this.#controller.paused;
  }

  onComplete(raw: unknown[] | null): void {
    this.#controller.rawTrailers = raw;
    this.onResponseEnd(this.#controller, parseHeaders(raw));
  }

  onError(error: unknown): void {
    this.onResponseError(this.#controller, error);
  }
}
