// When undici gives up on an HTTP/2 request, it closes the stream politely. A server then takes
// half an upload of unknown length for the whole. undici does hand a request's `signal` to Node,
// which resets the stream on an abort. So we give our uploads such a signal, and abort it where
// HTTP/1.1 would close the connection. Only undici's diagnostics channels lead to that request.
//
// The reset has to come before the close. A stream that is closed with its last write pending, and
// then destroyed, is never reset: Node spins for ever once the server makes room for that write.
import { channelOf } from '../../core/builtin.js';
import type { Signal } from '../../core/signals.js';
import { isObject, noop } from '../../core/values.js';
import { isOneShot } from '../messages/bytes.js';
import { parseUrl } from '../messages/url.js';

/** What undici's diagnostics channels tell of a request. */
export interface UndiciRequest {
  readonly method: string;
  readonly origin: string;
  readonly path: string;
  /** Its `Host` header, if it was given one. */
  readonly host?: string | null;
  readonly body?: unknown;
  signal?: Signal;
  onError?(error: Error): void;
}

/** Whether a body in memory is more than a new HTTP/2 stream has room for. */
export const isLarge = (body: unknown): boolean =>
  Number(typeof body === 'string' ? body.length : isObject(body) && body.byteLength) >= 2 ** 16;

/** Whether a body may still be on its way when its request is given up. */
export const isSlowToSend = (body: unknown): boolean =>
  isLarge(body) || (isObject(body) && !('byteLength' in body));

/** Node listens for as long as the stream is open, and not at all over HTTP/1.1. */
class UploadSignal implements Signal {
  readonly aborted = false;
  reset: (() => void) | undefined;
  /** Whether it is known which attempt of ours this is. */
  isKnown = false;

  addEventListener(_: 'abort', reset: () => void): void {
    if (!this.reset) startListening();
    this.reset = reset;
    if (!this.isKnown) unknownStreams.add(this);
  }

  removeEventListener(_: 'abort', reset: () => void): void {
    // undici 8 may have moved the request to another stream.
    if (this.reset !== reset) return;
    this.reset = undefined;
    unknownStreams.delete(this);
    stopListening();
  }
}

/** The open streams that may be ours, or another client's. */
const unknownStreams = new Set<UploadSignal>();

/**
 * Resets an upload that has outlived its response, which undici can no longer abort. Returns false
 * if its stream may still be open. Its body must then not fail, or fetch would end it as if whole.
 */
export type Reset = () => boolean;

/** An attempt whose request undici has yet to make. */
interface Expected {
  readonly target: string;
  found(signal: UploadSignal): void;
}

/** The attempt that is being sent in this very tick. */
let sending: Expected | undefined;
const byBody = new WeakMap<object, Expected>();
const byTarget = new Map<string, Set<Expected>>();

const targetOf = (method: string, url: URL | undefined, host = url?.host): string =>
  `${method.toUpperCase()} ${host}${url?.pathname}`;

/**
 * A request is ours if it has our copy of a stream, or is made while we send and goes where we
 * send. One that fetch makes later, as out of a full pool's queue, can only be told by where it
 * goes. It gets the signal, which does nothing until undici itself gives up, but we never reset it.
 */
function onCreate({ request }: { request: UndiciRequest }): void {
  const { method, origin, path, host, body } = request;
  if (!isSlowToSend(body)) return;
  // The dns interceptor puts an address in the origin, and the name in the header.
  const url = parseUrl(path, origin);
  const targets = [targetOf(method, url), targetOf(method, url, host ?? undefined)];
  const isSentNow = sending && targets.includes(sending.target);
  const owner = (isObject(body) && byBody.get(body)) || (isSentNow ? sending : undefined);
  if (!owner && !sending && !targets.some((target) => byTarget.has(target))) return;
  request.signal ??= new UploadSignal();
  if (request.signal instanceof UploadSignal) owner?.found(request.signal);
}

/** This comes just before undici closes the stream. */
function onError({ request: { signal } }: { request: UndiciRequest }): void {
  if (signal instanceof UploadSignal) signal.reset?.();
}

let listeners = 0;

function listen(action: 'subscribe' | 'unsubscribe'): void {
  channelOf('undici:request:create')?.[action](onCreate);
  channelOf('undici:request:error')?.[action](onError);
}

function startListening(): void {
  if (listeners++ === 0) listen('subscribe');
}

function stopListening(): void {
  if (--listeners === 0) listen('unsubscribe');
}

/** Sends an attempt whose HTTP/2 stream is reset if undici gives up on it. */
export function sendResettable<R>(
  { method, url, body }: { method: string; url: string; body: unknown },
  send: () => Promise<R>,
): [result: Promise<R>, reset: Reset] {
  const target = targetOf(method, parseUrl(url));
  const waiting = byTarget.get(target) ?? new Set();
  let own: UploadSignal | undefined;
  const expected: Expected = {
    target,
    found(signal) {
      own = signal;
      own.isKnown = true;
      stopExpecting();
    },
  };
  function stopExpecting(): void {
    if (waiting.delete(expected) && !waiting.size) byTarget.delete(target);
  }
  function reset(): boolean {
    own?.reset?.();
    return own !== undefined || unknownStreams.size === 0;
  }
  function settled(): void {
    stopExpecting();
    stopListening();
  }

  byTarget.set(target, waiting.add(expected));
  if (isOneShot(body)) byBody.set(body, expected);
  startListening();
  const outer = sending;
  sending = expected;
  let result: Promise<R> | undefined;
  try {
    result = send();
    return [result, reset];
  } finally {
    sending = outer;
    Promise.resolve(result).then(settled, settled);
  }
}

/** By a response of `resettingFetch`, the way to reset its upload. */
export const uploadResets = new WeakMap<object, Reset>();

type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

/** A fetch whose uploads go through `sendResettable`. */
export const resettingFetch =
  (fetch: Fetch): Fetch =>
  (input, init) => {
    const request = isObject(input) && 'url' in input ? input : undefined;
    const method = String(init?.method ?? request?.method);
    const body = init?.body ?? (/^(GET|HEAD)$/i.test(method) ? undefined : request);
    if (!isSlowToSend(body)) return fetch(input, init);
    const url = String(request?.url ?? input);
    const [result, reset] = sendResettable({ method, url, body }, () => fetch(input, init));
    Promise.resolve(result).then(
      (response) => isObject(response) && uploadResets.set(response, reset),
      noop,
    );
    return result;
  };
