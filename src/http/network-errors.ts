import { isObject } from '../core/values.js';

interface ErrorLike {
  name?: unknown;
  message: string;
  code?: unknown;
  syscall?: unknown;
  cause?: unknown;
  errors?: unknown;
}

/** Faults that can only arise before a connection is open. */
const CONNECT_CODE = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$/;

/** An allow-list: TLS validation, bad arguments, redirect loops and size limits are not on it. */
const TRANSIENT_CODES = [
  CONNECT_CODE,
  /^E(CONNRESET|CONNABORTED|PIPE|TIMEDOUT|(HOST|NET)(UNREACH|DOWN)|NETRESET|ADDRNOTAVAIL)$/,
  /^UND_ERR_(SOCKET|INFO|(HEADERS|BODY)_TIMEOUT|RES_CONTENT_LENGTH_MISMATCH)$/,
  /^ERR_HTTP2_(STREAM_(ERROR|CANCEL)|SESSION_ERROR|(GOAWAY|INVALID)_SESSION)$/,
  /^(ERR_STREAM_PREMATURE_CLOSE|ERR_SOCKET_CONNECTION_TIMEOUT|HPE_INVALID_EOF_STATE)$/,
];

/** Where there are no codes, the message is all there is. */
const TRANSIENT_MESSAGES = [
  // Browsers, React Native and XHR, which hide the cause.
  /^(failed to fetch|(fetch failed|terminated)$|load failed|network ?(error|request))/i,
  /^error in (body|input) stream/i,
  // Deno and workerd.
  /(tcp connect|dns) error|error reading a body|broken pipe|handshake eof|close_notify/i,
  /connection (reset|closed|lost|was lost|timed out)|(stream|connection) error received/i,
];

/** An error, then its causes. Bounded, since causes can form a cycle. */
function chain(error: unknown): ErrorLike[] {
  const errors: ErrorLike[] = [];
  for (let next = error; isErrorLike(next) && errors.length < 8; ) {
    errors.push(next);
    next = next.cause ?? (Array.isArray(next.errors) ? next.errors[0] : undefined);
  }
  return errors;
}

const isErrorLike = (value: unknown): value is ErrorLike =>
  isObject(value) && typeof value.message === 'string';

/** Whether an error is a network fault that may pass. The caller's abort is judged elsewhere. */
export function isNetworkFault(error: unknown): boolean {
  const errors = chain(error);
  const root = errors.at(-1);
  if (!root) return false;
  if (errors.some(({ code }) => TRANSIENT_CODES.some((codes) => codes.test(String(code))))) {
    return true;
  }
  const hasCode = typeof root.code === 'string' && root.code !== 'ERR_NETWORK';
  return (
    root.name === 'TimeoutError' ||
    (!hasCode && TRANSIENT_MESSAGES.some((message) => message.test(root.message)))
  );
}

/** Whether the last hop of a request failed before the server could have processed it. */
export const failedBeforeDelivery = (error: unknown): boolean =>
  chain(error).some(
    ({ code, syscall, message }) =>
      CONNECT_CODE.test(String(code)) ||
      syscall === 'connect' ||
      // RFC 9113 §8.7. Node names the HTTP/2 error code only in the message.
      (code === 'ERR_HTTP2_STREAM_ERROR' && message.includes('REFUSED_STREAM')),
  );
