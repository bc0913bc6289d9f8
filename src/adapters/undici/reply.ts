import { sharedBody } from '../../bodies/shared-body.js';
import { isObject, noop } from '../../core/values.js';
import type { Reply } from '../../http/exchange.js';
import { type ByteSource, wholeSource } from '../../http/messages/bytes.js';
import { headerMap, mapReader } from '../../http/messages/headers.js';
import type { Head } from './types.js';

/** A response that the caller's handler has not been shown yet. */
export interface UndiciResponse extends Head {
  body: ByteSource;
  /** What the caller would have been given at the request's start, such as the redirect history. */
  context: unknown;
}

type Described = Omit<Reply<UndiciResponse>, 'direct'>;

export function responseReply(response: UndiciResponse): Described {
  const { status, socket, body } = response;
  const head = { status, headers: mapReader(headerMap(response.headers)) };
  if (socket) return { ...head, copy: () => undefined, cancel: () => body.close() };
  const set = (source: ByteSource): void => {
    response.body = source;
  };
  return { ...head, ...sharedBody({ open: () => body, set, showsEncoding: true }) };
}

/** The responseError interceptor, composed below us, turns a response into an error. */
export function errorReply(error: unknown): Described | undefined {
  if (!isObject(error) || error.code !== 'UND_ERR_RESPONSE') return undefined;
  const { statusCode, headers, body } = error;
  return {
    status: Number(statusCode),
    headers: mapReader(headerMap(headers)),
    rejection: error,
    copy: () => wholeSource(() => (typeof body === 'string' ? body : JSON.stringify(body))),
    cancel: noop,
  };
}
