import type { Socket as NetSocket } from 'node:net';
import type { RetryOverride } from '../../client/types.js';
import type { UndiciRequest } from '../../http/host/h2-reset.js';

// What we use of undici, by shape, since the versions that we serve declare it differently.

export type HeaderRecord = Record<string, string | string[] | undefined>;

export interface Socket {
  on(event: 'error', listener: () => void): Socket;
  off(event: 'error', listener: () => void): unknown;
  destroy(error?: unknown): unknown;
}

/** The start of a response. An upgrade has a socket. */
export interface Head {
  status: number;
  headers: HeaderRecord;
  text?: string | undefined;
  rawHeaders: unknown;
  socket?: Socket | undefined;
}

export interface Controller {
  readonly aborted?: boolean;
  rawHeaders?: unknown;
  rawTrailers?: unknown;
  abort(reason: unknown): void;
  pause(): void;
  resume(): void;
}

/** The callbacks that both shapes of handler share. */
interface ProgressHandler {
  onResponseStarted?(): void;
  onBodySent?(...args: unknown[]): void;
  onRequestSent?(): void;
}

/** The handler of undici 7 and 8. */
export interface Handler extends ProgressHandler {
  onRequestStart(controller: Controller, context: unknown): void;
  onRequestUpgrade?(c: Controller, status: number, headers: HeaderRecord, socket: Socket): void;
  onResponseStart?(c: Controller, status: number, headers: HeaderRecord, text?: string): void;
  onResponseData?(controller: Controller, chunk: Uint8Array): void;
  onResponseEnd?(controller: Controller, trailers: HeaderRecord): void;
  onResponseError(controller: Controller, error: unknown): void;
}

/** The handler of undici 6, which Node's built-in fetch and undici 7's mocks still speak. */
export interface LegacyHandler extends ProgressHandler {
  onConnect(abort: (reason: unknown) => void, context: unknown): void;
  onUpgrade?(status: number, raw: unknown[], socket: Socket): void;
  onHeaders?(status: number, raw: unknown[], resume: () => void, text?: string): unknown;
  onData?(chunk: Uint8Array): unknown;
  onComplete?(raw: unknown[] | null): void;
  onError(error: unknown): void;
}

export type AnyHandler = Partial<Handler & LegacyHandler>;

export interface DispatchOptions {
  [option: string | symbol]: unknown;
  origin?: string | URL;
  path: string;
  method: string;
  headers?: unknown;
  body?: unknown;
  query?: Record<string, string>;
  retry?: RetryOverride;
}

export type Dispatch = (options: DispatchOptions, handler: AnyHandler) => boolean;

/** What each diagnostics channel publishes. */
export interface Messages {
  'undici:request:create': { request: UndiciRequest };
  'undici:client:sendHeaders': { socket: NetSocket };
}
