// Errors as their sources raise them, with hosts replaced and long messages cut short. Each was
// recorded on loopback, on Node 24.21 unless another runtime is named. "Read" marks one that was
// not provoked, and "made up" a case built to mislead.
import { describe, expect, it } from 'vitest';
import {
  failedBeforeDelivery,
  isNetworkFault,
  isUnprocessedStream,
} from '../../../src/http/rules/network-errors.js';

const plain = (message: string, more = {}) => Object.assign(new Error(message), more);
const coded = (code: string, message: string, more = {}) => plain(message, { code, ...more });
const system = (syscall: string, code: string, rest = '') =>
  coded(code, `${syscall} ${code} ${rest}`.trim(), { syscall });
const connect = (code: string) => system('connect', code, '127.0.0.1:8080');
const several = (...errors) => Object.assign(new AggregateError(errors), { code: errors[0]?.code });

// How each client wraps what its socket or agent fails with.
const viaFetch = (cause) => new TypeError('fetch failed', { cause });
const viaAxios = (cause) => plain(cause.message, { code: cause.code, cause });
const viaAxiosFetch = (cause) => coded('ERR_NETWORK', 'Network Error', { cause });
const viaNodeFetch = ({ code, message }, url = 'https://api.test/') =>
  plain(`request to ${url} failed, reason: ${message}`, { name: 'FetchError', code });

const pending = (cause?) =>
  coded(
    'ERR_HTTP2_STREAM_CANCEL',
    `The pending stream has been canceled${cause ? ` (caused by: ${cause.message})` : ''}`,
    { cause },
  );
const closedStream = (name: string) =>
  coded('ERR_HTTP2_STREAM_ERROR', `Stream closed with error code NGHTTP2_${name}`);
const goaway = (code: string) => coded(code, 'HTTP/2: "GOAWAY" frame received with code 0');
const shortBody = (cause) =>
  coded(
    'UND_ERR_RES_CONTENT_LENGTH_MISMATCH',
    'Response body length does not match content-length header',
    { cause },
  );
const openssl = (reason: string) =>
  `406D7057D77F0000:error:0A0003FC:SSL routines:ssl3_read_bytes:${reason}:rec_layer_s3.c:918:\n`;
const tunnel = (why: string) =>
  coded('ECONNRESET', `tunneling socket could not be established, ${why}`);
const undiciTunnel = (status: number) =>
  coded('UND_ERR_ABORTED', `Proxy response (${status}) !== 200 when HTTP Tunneling`);
const nodeTunnel = (line: string) =>
  coded(
    'ERR_PROXY_TUNNEL',
    `Failed to establish tunnel to api.test:443 via http://127.0.0.1:3128/: HTTP/1.1 ${line}`,
  );
const bunTunnel = (line: string) =>
  coded('ERR_PROXY_TUNNEL', `Proxy refused to open a tunnel: ${line}`);
const undiciSocks = (reply: number, why: string) =>
  coded(`UND_ERR_SOCKS5_REPLY_${reply}`, `SOCKS5 connection failed: ${why}`);
const socksReply = (name: string) => plain(`Socks5 proxy rejected connection - ${name}`);
const deno = (why: string) =>
  plain(`error sending request for url (https://api.test/): client error (Connect): ${why}`);
const chromium = (names: string) => names.split(/\s+/).map((name) => plain(`net::ERR_${name}`));

const reset = system('read', 'ECONNRESET');
const selfSigned = coded('DEPTH_ZERO_SELF_SIGNED_CERT', 'self-signed certificate');
const cutHandshake = coded(
  'ECONNRESET',
  'Client network socket disconnected before secure TLS connection was established',
);
const proxyEnded = plain('Proxy connection ended before receiving CONNECT response');

/** Faults that prove that the request never arrived. */
const UNSENT = {
  Node: [connect('ECONNREFUSED'), cutHandshake],
  'Node, read': [connect('ETIMEDOUT'), connect('EHOSTUNREACH'), pending()],
  'Unix sockets': [connect('ENOENT'), connect('EAGAIN')],
  'getaddrinfo, read': ['ENOTFOUND', 'EAI_AGAIN'].map((code) => system('getaddrinfo', code, 'a')),
  'c-ares': ['ENOTFOUND', 'ESERVFAIL', 'EREFUSED', 'ETIMEOUT'].map((code) =>
    system('queryA', code, 'api.test'),
  ),
  'several addresses': [several(connect('ECONNREFUSED'), connect('ECONNREFUSED'))],
  'several addresses, made up': [several(connect('EACCES'), connect('ETIMEDOUT'))],
  "Node's HTTP/2": [closedStream('REFUSED_STREAM'), pending(reset), pending(cutHandshake)],
  "Node's HTTP/2, read": [
    pending(coded('ERR_SOCKET_CLOSED', 'Socket is closed')),
    pending(several(connect('ECONNREFUSED'), connect('ECONNREFUSED'))),
  ],
  "Node's proxy support": [
    nodeTunnel('502 Bad Gateway'),
    coded('ERR_PROXY_TUNNEL', 'Connection to establish proxy tunnel ended unexpectedly'),
    coded('ERR_PROXY_TUNNEL', 'Connection to establish proxy tunnel timed out after 50ms'),
  ],
  'undici 7.30.5 and 8.14.1': [
    undiciTunnel(502),
    undiciSocks(1, 'General SOCKS server failure'),
    undiciSocks(4, 'Host unreachable'),
    undiciSocks(5, 'Connection refused'),
  ],
  'undici 8.14.1': [coded('UND_ERR_CONNECT_TIMEOUT', 'Connect Timeout Error')],
  'https-proxy-agent 9.1.0': [proxyEnded],
  'tunnel 0.0.6': [tunnel('statusCode=502'), tunnel('cause=socket hang up')],
  'node-fetch 2.7.0 and 3.3.2': [viaNodeFetch(cutHandshake)],
  'node-fetch 3.3.2': [viaNodeFetch(system('queryA', 'ESERVFAIL', 'api.test'))],
  'Bun 1.5.0': [bunTunnel('502 Bad Gateway')],
};

/** Faults that prove nothing: the server may have acted. */
const IN_DOUBT = {
  Node: [
    reset,
    coded('ECONNRESET', 'socket hang up'),
    coded('ERR_SSL_SSL/TLS_ALERT_BAD_RECORD_MAC', openssl('ssl/tls alert bad record mac')),
    closedStream('INTERNAL_ERROR'),
    coded('ERR_HTTP2_SESSION_ERROR', 'Session closed with error code 2'),
  ],
  'Node 20.20': [
    coded('ERR_SSL_SSLV3_ALERT_BAD_RECORD_MAC', openssl('sslv3 alert bad record mac')),
  ],
  'undici 7.30.5': [
    goaway('UND_ERR_SOCKET'),
    plain('SOCKS5 authentication timeout'),
    coded('UND_ERR_PRX_CONN', 'Proxy Connection failed', {
      cause: coded('UND_ERR_SOCKET', 'other side closed'),
    }),
  ],
  // Only unprocessed streams get this from undici 8, but 6.13 fails a whole session with the same.
  'undici 8.14.1': [goaway('UND_ERR_INFO'), shortBody(closedStream('PROTOCOL_ERROR'))],
  'undici 8.14.1, read': [
    shortBody(coded('ERR_HTTP2_ERROR', 'Protocol error')),
    coded('UND_ERR_HEADERS_TIMEOUT', 'Headers Timeout Error'),
    coded('UND_ERR_BODY_TIMEOUT', 'Body Timeout Error'),
    // The session is destroyed with this one, so its other streams get it too.
    coded('UND_ERR_SOCKET', 'New streams cannot be created after receiving a GOAWAY', {
      cause: coded('ERR_HTTP2_GOAWAY_SESSION', 'New streams cannot be created'),
    }),
  ],
  'socks-proxy-agent 10.1.0': [
    plain('Socket closed'),
    plain('Proxy connection timed out'),
    plain('connect ECONNREFUSED 127.0.0.1:1080'),
    plain('read ECONNRESET'),
    ...['Failure', 'HostUnreachable', 'ConnectionRefused'].map(socksReply),
  ],
  'socks-proxy-agent 10.1.0, read': [plain('getaddrinfo EAI_AGAIN proxy.test')],
  'hpagent 1.2.0': [plain('Bad response: 502'), viaNodeFetch(plain('Proxy timeout'))],
  'agentkeepalive 4.6.0': [viaNodeFetch(coded('ERR_SOCKET_TIMEOUT', 'Socket timeout'))],
  'node-fetch 2.7.0': [
    plain('network timeout at: https://api.test/'),
    plain('Response timeout while trying to fetch https://api.test/ (over 900ms)'),
    viaNodeFetch(proxyEnded),
  ],
  'Firefox 153': [
    new TypeError('NetworkError when attempting to fetch resource.'),
    new TypeError('Content-Length header of network response exceeds response Body.'),
    new DOMException('The operation was aborted. ', 'AbortError'),
  ],
  'got 14.6.6': [coded('ETIMEDOUT', "Timeout awaiting 'request' for 50ms")],
  'whatwg-fetch 3.6.20, read': [
    plain('Network request failed'),
    plain('Network request timed out'),
  ],
  'axios 1.22.0, read': [
    coded('ERR_NETWORK', 'Network Error'),
    coded('ECONNABORTED', 'timeout of 50ms exceeded'),
    coded('ETIMEDOUT', 'timeout of 50ms exceeded', { cause: new DOMException('', 'AbortError') }),
  ],
  'AbortSignal.timeout, read': [new DOMException('signal timed out', 'TimeoutError')],
  'Deno 2.9.6': [
    deno('tcp connect error: Connection refused (os error 111)'),
    deno('tls handshake eof'),
    plain('received fatal alert: BadRecordMac'),
    plain('stream error received: refused stream before processing any application logic'),
  ],
  "Electron, read with Chromium's net_error_list.h": chromium(`CONNECTION_RESET CONNECTION_REFUSED
    CONNECTION_CLOSED CONNECTION_TIMED_OUT TIMED_OUT NAME_NOT_RESOLVED NAME_RESOLUTION_FAILED
    NETWORK_CHANGED NETWORK_IO_SUSPENDED INTERNET_DISCONNECTED ADDRESS_UNREACHABLE EMPTY_RESPONSE
    PROXY_CONNECTION_FAILED TUNNEL_CONNECTION_FAILED CONTENT_LENGTH_MISMATCH QUIC_PROTOCOL_ERROR
    INCOMPLETE_CHUNKED_ENCODING HTTP2_PROTOCOL_ERROR HTTP2_SERVER_REFUSED_STREAM HTTP2_PING_FAILED
    SSL_BAD_RECORD_MAC_ALERT`),
  'made up': [
    several(connect('ECONNREFUSED'), reset),
    coded('ECONNRESET', 'socket hang up', { errors: [] }),
    viaNodeFetch(reset, 'https://api.test/tunneling?statusCode=404'),
    plain('The server said: connect ECONNREFUSED 10.0.0.5:5432'),
  ],
};

const PERMANENT = {
  Node: [
    selfSigned,
    coded('EPROTO', `write EPROTO ${openssl('ssl/tls alert handshake failure')}`),
    coded('ERR_SSL_WRONG_VERSION_NUMBER', openssl('wrong version number')),
    coded('ENOENT', "ENOENT: no such file or directory, open 'a.txt'", { syscall: 'open' }),
    system('queryA', 'ENODATA', 'api.test'),
    pending(selfSigned),
    pending(plain('what checkServerIdentity returned')),
    nodeTunnel('407 Proxy Authentication Required'),
  ],
  'Node, read': [connect('EACCES'), system('getaddrinfo', 'EAI_FAIL', 'api.test')],
  'undici 8.14.1': [
    undiciTunnel(407),
    undiciSocks(2, 'Connection not allowed by ruleset'),
    coded('UND_ERR_SOCKS5_AUTH_REJECTED', 'No acceptable authentication method'),
    coded('UND_ERR_INFO', 'HTTP/1 Connection specific headers are forbidden: "te"', {
      cause: coded('ERR_HTTP2_INVALID_CONNECTION_HEADERS', 'headers are forbidden: "te"'),
    }),
  ],
  'socks-proxy-agent 10.1.0': [
    socksReply('NotAllowed'),
    plain('Received invalid Socks5 initial handshake (no accepted authentication type)'),
  ],
  'hpagent 1.2.0': [plain('Bad response: 407')],
  'tunnel 0.0.6': [
    tunnel('statusCode=407'),
    tunnel('cause=self-signed certificate'),
    tunnel(`cause=write EPROTO ${openssl('wrong version number')}`),
  ],
  'node-fetch 2.7.0': [viaNodeFetch(selfSigned)],
  'an abort, read': [new DOMException('The operation was aborted.', 'AbortError')],
  "axios 1.22.0's XHR adapter, read": [coded('ECONNABORTED', 'Request aborted')],
  'Bun 1.5.0': [bunTunnel('407 Proxy Authentication Required')],
  'Deno 2.9.6': [deno('proxy authentication required')],
  "Electron, read with Chromium's net_error_list.h": chromium(`ABORTED FAILED BLOCKED_BY_CLIENT
    SSL_PROTOCOL_ERROR SSL_UNRECOGNIZED_NAME_ALERT PROXY_CERTIFICATE_INVALID PROXY_AUTH_UNSUPPORTED
    TOO_MANY_REDIRECTS UNSAFE_PORT ADDRESS_INVALID NETWORK_ACCESS_DENIED CONTENT_DECODING_FAILED
    HTTP2_INADEQUATE_TRANSPORT_SECURITY QUIC_CERT_ROOT_NOT_KNOWN`),
  'made up': [
    coded('ECONNRESET', 'socket hang up', { cause: selfSigned }),
    coded('E_MINE', 'connection closed'),
    several(connect('EACCES'), connect('EPERM')),
  ],
};

const rows = (table: Record<string, Error[]>) =>
  Object.entries(table).flatMap(([source, errors]) =>
    errors.map((error) => [source, error.message.trim() || error.name, error] as const),
  );

/** A verdict on an error as it is, and as each client would hand it on. */
const verdicts = (judge: (error: unknown) => boolean, error: Error) =>
  new Set([error, viaFetch(error), viaAxios(error), viaAxiosFetch(error)].map(judge));
const [YES, NO] = [new Set([true]), new Set([false])];

describe('a fault before delivery', () => {
  it.each(rows(UNSENT))('%s: %s', (_, __, error) => {
    expect(verdicts(isNetworkFault, error)).toEqual(YES);
    expect(verdicts(failedBeforeDelivery, error)).toEqual(YES);
  });
});

describe('a fault that leaves delivery in doubt', () => {
  it.each(rows(IN_DOUBT))('%s: %s', (_, __, error) => {
    expect(verdicts(isNetworkFault, error)).toEqual(YES);
    expect(verdicts(failedBeforeDelivery, error)).toEqual(NO);
    expect(isUnprocessedStream(error)).toBe(false);
  });
});

describe('a permanent failure', () => {
  it.each(rows(PERMANENT))('%s: %s', (_, __, error) => {
    expect(verdicts(isNetworkFault, error)).toEqual(NO);
  });
});

describe.each([
  ['undici', undiciTunnel],
  ['Node', (status) => nodeTunnel(`${status} Reason`)],
  ['Bun', (status) => bunTunnel(`${status} Reason`)],
  ['hpagent', (status) => plain(`Bad response: ${status}`)],
  ['tunnel', (status) => tunnel(`statusCode=${status}`)],
])('CONNECT under %s', (_, errorOf) => {
  it('is retried for the statuses that may pass', () => {
    const statuses = [302, 400, 403, 407, 408, 429, 500, 501, 502, 503, 504, 505, 511, 522, 595];
    const retried = statuses.filter((status) => isNetworkFault(errorOf(status)));
    expect(retried).toEqual([408, 429, 500, 502, 503, 504, 522, 595]);
  });
});

it('takes only a refused or pending stream for unprocessed, and not as a cause', () => {
  const refused = closedStream('REFUSED_STREAM');
  const errors = [refused, pending(reset), viaFetch(refused), connect('ECONNREFUSED'), null];
  expect(errors.map(isUnprocessedStream)).toEqual([true, true, false, false, false]);
});

it('says no to what is not an error, and to cycles', () => {
  const [looped, nested] = [plain('a'), several()];
  looped.cause = looped;
  nested.errors.push(nested, nested);
  for (const value of [undefined, null, 'ECONNREFUSED', {}, several(), looped, nested]) {
    expect([isNetworkFault(value), failedBeforeDelivery(value)]).toEqual([false, false]);
  }
});
