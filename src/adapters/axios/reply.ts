import { sharedBody } from '../../bodies/shared-body.js';
import { prematureClose, sourceOf } from '../../bodies/source.js';
import { streamLike } from '../../bodies/streams.js';
import { hasMethod, isObject } from '../../core/values.js';
import type { Reply } from '../../http/exchange.js';
import {
  type ByteSource,
  isNodeStream,
  isWebStream,
  wholeSource,
} from '../../http/messages/bytes.js';
import { headerMap, mapReader } from '../../http/messages/headers.js';
import type { HeaderReader } from '../../http/types.js';
import { observationOf } from './observer.js';
import { isDirect } from './redirects.js';
import { CUT_BODY } from './transport.js';
import type { AxiosFailure, AxiosResponse, Config, SentRequest } from './types.js';

/** The second message is a slip of old releases. */
export const isCutBody = (error: AxiosFailure | undefined): boolean =>
  error?.code === 'ERR_BAD_RESPONSE' &&
  [CUT_BODY, 'maxContentLength size of -1 exceeded'].includes(error.message ?? '');

/** Node's own response, behind the request that the http adapter reports. */
const incomingOf = (request: SentRequest | undefined): NonNullable<SentRequest['res']> =>
  (request?._currentRequest ?? request)?.res ?? {};

/** A cause tells of a failed read, but some adapters wrap their rejection of a status too. */
const isForStatus = (error: AxiosFailure): boolean =>
  error.cause ? /^Request failed with status/.test(error.message ?? '') : !isCutBody(error);

/** A response that axios left out of its error because the body never ended. Its hints count. */
export function headOf(request: SentRequest | undefined): AxiosResponse | undefined {
  const { statusCode: status, headers } = incomingOf(request);
  const seen = observationOf(request) ?? { status, headers };
  return seen.status ? { status: seen.status, headers: seen.headers, request } : undefined;
}

/** `error` is the one that carried the response, if any did. */
export function axiosReply(
  response: AxiosResponse,
  config: Config,
  error?: AxiosFailure,
): Reply<AxiosResponse> {
  const { status, data, request } = response;
  const common = {
    status,
    headers: headersOf(response),
    direct: isDirect(request, config),
    url: observationOf(request)?.url ?? incomingOf(request).responseUrl ?? request?.responseURL,
    rejection: error && isForStatus(error) ? error : undefined,
  };
  if (isWebStream(data) || isNodeStream(data)) return { ...common, ...streamed(response, data) };
  const text = (): string | undefined => textOf(data);
  const content = (): string | Promise<ArrayBuffer> =>
    text() ?? (data as Blob).arrayBuffer?.() ?? data;
  return { ...common, text, copy: () => wholeSource(content), cancel() {} };
}

/** Node keeps only the first `Retry-After`, and axios removes an encoding that it has undone. */
function headersOf({ headers, request }: AxiosResponse): HeaderReader {
  const map = headerMap(headers);
  const raw = headerMap(incomingOf(request).rawHeaders);
  for (const name of ['retry-after', 'content-encoding']) {
    const value = raw.get(name);
    if (value !== undefined) map.set(name, value);
  }
  return mapReader(map);
}

/** Mock adapters and XHR can give data that is already parsed. */
function textOf(data: unknown): string | undefined {
  if (typeof data === 'string') return data;
  if (hasMethod<Blob>(data, 'arrayBuffer') || (isObject(data) && 'byteLength' in data)) return;
  return JSON.stringify(data ?? undefined) ?? '';
}

function streamed(
  response: AxiosResponse,
  original: object,
): Partial<Reply<never>> & Pick<Reply, 'copy' | 'cancel'> {
  const request = response.request ?? {};
  const open = (): ByteSource => {
    const source = sourceOf(original);
    return {
      async read() {
        const chunk = await source.read();
        // Node ends an HTTP/2 stream that was reset as if it were whole.
        if (!chunk && request.rstCode) throw prematureClose();
        return chunk;
      },
      close() {
        // Under maxContentLength the stream is a wrapper that does not pass a destroy on.
        if (request.res?.complete === false) request.destroy?.();
        source.close();
        observationOf(request)?.body?.close();
      },
    };
  };
  const set = (source: ByteSource): void => {
    response.data = dress(streamLike(original, source).stream, original);
  };
  // Over HTTP/2, only the class of the stream tells that axios has not decoded it.
  const isRaw = /^(ClientHttp2|AxiosTransform)Stream$/.test(original.constructor.name);
  const fetched = observationOf(request);
  const showsEncoding = fetched ? fetched.type !== 'cors' : isRaw || Boolean(request.res);
  return {
    ...sharedBody({ open, set, showsEncoding }),
    owner: () => (isObject(response.data) ? response.data : response),
  };
}

/** Callers read these off the `IncomingMessage` that axios usually hands them. */
function dress(stream: object, original: object): object {
  for (const name of ['statusCode', 'statusMessage', 'headers', 'rawHeaders', 'responseUrl']) {
    if (name in original) Reflect.set(stream, name, Reflect.get(original, name));
  }
  return stream;
}
