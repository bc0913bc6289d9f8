import { hasMethod, isObject } from '../../core/values.js';
import { outletLike } from '../../http/body/outlet.js';
import { SharedBody } from '../../http/body/shared-body.js';
import {
  type ByteSource,
  isNodeStream,
  isWebStream,
  sourceOf,
  wholeSource,
} from '../../http/body/source.js';
import type { Reply } from '../../http/exchange.js';
import { headerMap, headerReader } from '../../http/headers.js';
import type { HeaderReader } from '../../http/types.js';
import { observationOf } from './observer.js';
import { isDirect } from './redirects.js';
import type { AxiosFailure, AxiosResponse, Config } from './types.js';

/** The http adapter's words for a body cut by the server. The second is a slip of old versions. */
const CUT_BODY = /^(stream has been aborted|maxContentLength size of -1 exceeded)$/;

export const isCutBody = (error: AxiosFailure | undefined): boolean =>
  error?.code === 'ERR_BAD_RESPONSE' && CUT_BODY.test(error.message ?? '');

/** A cause tells of a failed read, but some adapters wrap their rejection of a status too. */
const isForStatus = (error: AxiosFailure): boolean =>
  error.cause ? /^Request failed with status/.test(error.message ?? '') : !isCutBody(error);

/** A response that axios left out of its error because the body never ended. Its hints count. */
export function headOf(request: unknown): AxiosResponse | undefined {
  const { res } = Object(Object(request)._currentRequest ?? request);
  const seen = observationOf(request) ?? { status: res?.statusCode, headers: res?.headers };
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
    url: observationOf(request)?.url ?? Object(request).res?.responseUrl,
    rejection: error && isForStatus(error) ? error : undefined,
  };
  if (isWebStream(data) || isNodeStream(data)) return { ...common, ...streamed(response, data) };
  const text = (): string | undefined => textOf(data);
  const content = (): unknown => text() ?? (data as Blob).arrayBuffer?.() ?? data;
  return { ...common, text, copy: () => wholeSource(content), cancel() {} };
}

/** Node keeps only the first `Retry-After`, and axios removes an encoding that it has undone. */
function headersOf({ headers, request }: AxiosResponse): HeaderReader {
  const map = headerMap(headers);
  const raw = headerMap(Object(request).res?.rawHeaders);
  for (const name of ['retry-after', 'content-encoding']) {
    const value = raw.get(name);
    if (value !== undefined) map.set(name, value);
  }
  return headerReader(map);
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
): Pick<Reply<AxiosResponse>, 'stream' | 'copy' | 'cancel' | 'handOver'> {
  const replace = (source: ByteSource): AxiosResponse => {
    response.data = dress(outletLike(original, source).stream, original);
    return response;
  };
  const open = (): ByteSource => {
    const source = sourceOf(original);
    return {
      read: () => source.read(),
      close() {
        // Under maxContentLength the stream is a wrapper that does not pass a destroy on.
        const request = Object(response.request);
        if (request.res?.complete === false) request.destroy();
        source.close();
        observationOf(request)?.body?.close();
      },
    };
  };
  const body = new SharedBody(open, replace);
  return {
    stream: {
      get owner() {
        return response.data as object;
      },
      take: () => body.take(),
      replace,
    },
    copy: () => body.copy(),
    cancel: () => body.take().close(),
    handOver: () => body.handOver(),
  };
}

/** Callers read these off the `IncomingMessage` that axios usually hands them. */
function dress(stream: object, original: object): object {
  for (const name of ['statusCode', 'statusMessage', 'headers', 'rawHeaders', 'responseUrl']) {
    if (name in original) Reflect.set(stream, name, Reflect.get(original, name));
  }
  return stream;
}
