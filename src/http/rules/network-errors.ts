import { isObject } from '../../core/values.js';

interface ErrorLike {
  name?: unknown;
  message: string;
  code?: unknown;
  syscall?: unknown;
  cause?: unknown;
  errors?: unknown;
}

// Every pattern here is matched against `textOf` an error: its code, a space, and its message.
// So `^ ` means that the error has no code, and `.*` skips what node-fetch or Deno put in front.

/**
 * Faults that only arise before there is a connection to the server. Each needs a code, or a phrase
 * at the very start, since an application's error may quote the server's own troubles.
 */
const CONNECT_FAULTS = [
  // A refused connection and getaddrinfo, then undici and its proxy agents.
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_(CONNECT_TIMEOUT|SOCKS5_REPLY_[13-6]|ABORTED Proxy))/,
  // c-ares, Node's other resolver.
  /^E(SERVFAIL|REFUSED|TIMEOUT) .*query\w+ E/,
  // A Unix socket that is missing or busy. A missing file has the same code.
  /^E(NOENT|AGAIN) .*connect E/,
  // A close during Node's TLS handshake, and any failure of the `tunnel` package.
  /^ECONNRESET (.*before secure TLS|tunneling)/,
  // No tunnel from the proxy support of Node or Bun, or from https-proxy-agent.
  /^(ERR_PROXY_TUNNEL| Proxy connection ended)/,
];

/**
 * An allow-list: TLS validation, bad arguments, redirect loops and size limits are not on it. Nor are
 * faults with no telling error: a failed CONNECT on Deno, a damaged TLS handshake on Bun, a missing
 * Unix socket on both, and a dead proxy with several addresses under socks-proxy-agent.
 */
const FAULTS = [
  ...CONNECT_FAULTS,
  // The system's sockets, and axios's timeouts.
  /^E(CONNRESET|CONNABORTED|PIPE|TIMEDOUT|(HOST|NET)(UNREACH|DOWN)|NETRESET|ADDRNOTAVAIL)/,
  // undici.
  /^UND_ERR_(SOCKET|INFO|\w*TIMEOUT|RES_CONTENT_LENGTH)/,
  // Node's HTTP/2, streams and sockets, and agentkeepalive's ERR_SOCKET_TIMEOUT.
  /^ERR_HTTP2_(STREAM_(ERROR|CANCEL)|\w*SESSION)/,
  /^(ERR_STREAM_PREMATURE_CLOSE|ERR_SOCKET_(\w*TIMEOUT|CLOSE)|HPE_INVALID_EOF)/,
  // A damaged TLS record. Its code depends on the TLS library, and on the call that met it.
  /bad.?record.?mac/i,
  // Browsers, React Native, whatwg-fetch and XHR, which hide the cause.
  /^ (failed to fetch|(fetch failed|terminated)$|load failed|network ?(error|request))/i,
  // A cut body in Firefox. Only its AbortError ends in a space, and it gives that for a reset too.
  /^ (error in (body|input) stream|content-length header of network|the operation was aborted\. $)/i,
  // Deno and workerd. The second also fits a proxy agent whose connection ends or times out.
  /^ .*((tcp connect|dns) error|error reading a body|broken pipe|handshake eof|close_notify)/i,
  /^ .*(connection (reset|closed|lost|was lost|timed out|ended)|(stream|connection) error received)/i,
  // The timeouts of node-fetch 2, hpagent and undici 7's SOCKS agent, and hpagent's failed CONNECT.
  /^ .*((network|response|proxy|socks5 .*) timeout|bad response: \d)/i,
  // socks-proxy-agent, which keeps only a socket's message. Its permanent replies all say "Not".
  /^ .*(Socket closed|Socks5 proxy(?!.*Not)|(connect|read|info) E[A-Z])/,
  // Chromium, as Electron reports it.
  /^ net::ERR_(.*CONNECTION_|TIMED|NAME_|NETWORK_[CI]|INTERNET|ADDRESS_UN|EMPTY|CONTENT_LENGTH|INCOMPLETE|(HTTP2|QUIC)_[PS])/,
];

/** Permanent failures that come with the code or the words of a fault. */
const PERMANENT = [
  // An aborted XHR, and failed TLS to the proxy of `tunnel`.
  /Request aborted|cause=.*(certif|SSL)/,
  // A proxy's lasting no to CONNECT, in the words of undici, hpagent, `tunnel`, Bun and Node.
  / (response \(|response: |statusCode=|tunnel: |HTTP\S+ )(?!408|429|50[0234]|5[2-9])\d/,
];

/** No code, or one that says too little to overrule the errors around it. */
const VAGUE = /^( |ERR_HTTP2_(STREAM_CANCEL|ERROR))/;

/** A stream that the server refused (RFC 9113 §8.7), or that Node ended before it had an ID. */
const UNPROCESSED_STREAM = /^ERR_HTTP2_STREAM_(CANCEL|ERROR .*REFUSED_STREAM)/;

const isErrorLike = (value: unknown): value is ErrorLike =>
  isObject(value) && typeof value.message === 'string';

/** axios's ERR_NETWORK only stands in for a code that the runtime did not give. */
const textOf = ({ code, message }: ErrorLike): string =>
  `${typeof code === 'string' && code !== 'ERR_NETWORK' ? code : ''} ${message}`;

const matches = (patterns: RegExp[], text: string): boolean =>
  patterns.some((pattern) => pattern.test(text));

/** An error, then its causes. Bounded, since causes can form a cycle. */
function chain(error: unknown): ErrorLike[] {
  const errors: ErrorLike[] = [];
  for (let next = error; isErrorLike(next) && errors.length < 8; next = next.cause) {
    errors.push(next);
  }
  return errors;
}

/** The error's chain or, under an `AggregateError`, one chain for each address that was tried. */
function chains(error: unknown): ErrorLike[][] {
  const errors = chain(error).at(-1)?.errors;
  return (Array.isArray(errors) && isErrorLike(errors[0]) ? errors : [error]).map(chain);
}

/** The root cause and the innermost code decide, so no wrapper makes a permanent cause transient. */
function mayPass(errors: ErrorLike[]): boolean {
  const texts = errors.map(textOf);
  const root = texts.at(-1) ?? '';
  const coded = texts.filter((text) => !VAGUE.test(text)).at(-1) ?? '';
  return (
    errors.at(-1)?.name === 'TimeoutError' ||
    (!matches(PERMANENT, root) && (matches(FAULTS, root) || matches(FAULTS, coded)))
  );
}

/** Whether an error is a network fault that may pass. The caller's abort is judged elsewhere. */
export const isNetworkFault = (error: unknown): boolean => chains(error).some(mayPass);

/**
 * Whether the last hop of a request failed before the server could have processed it. No error of
 * Chromium or Deno proves that: they resend even a POST by themselves, and report the last failure.
 */
export const failedBeforeDelivery = (error: unknown): boolean =>
  chains(error).every((errors) =>
    errors.some(
      (error) =>
        error.syscall === 'connect' ||
        matches([...CONNECT_FAULTS, UNPROCESSED_STREAM], textOf(error)),
    ),
  );

/**
 * Whether an error, not its cause, is about an HTTP/2 stream that the server never processed.
 * undici's errors for GOAWAY do not count: streams that the server had accepted get them too.
 */
export const isUnprocessedStream = (error: unknown): boolean =>
  isErrorLike(error) && UNPROCESSED_STREAM.test(textOf(error));
