// The part of `bufferResponse` and `resume` that runs inside an attempt, under its timeouts.
import { retryLimit } from '../core/options.js';
import type { HttpCall } from '../http/call.js';
import type { Reply } from '../http/exchange.js';
import { type ByteSource, readSome } from '../http/messages/bytes.js';
import { isRepeatable, wasTurnedAway } from '../http/rules/safety.js';
import { isTransientReply } from '../http/rules/transient.js';
import type { HeaderReader } from '../http/types.js';
import { prematureClose } from './source.js';

/** A body cut this soon restarts before the caller has seen headers that must then hold. */
const FIRST_BYTE_MS = 200;

export const isEncoded = (headers: HeaderReader): boolean =>
  !/^(identity)?$/i.test(headers.get('content-encoding') ?? '');

const hasRetriesLeft = (call: HttpCall): boolean => call.attempts <= retryLimit(call.policy);

/** Whether a cut in this response's body could be followed by another request. */
export const isResumable = (call: HttpCall, { status }: Reply): boolean =>
  !call.policy.bufferResponse &&
  hasRetriesLeft(call) &&
  status >= 200 &&
  status < 300 &&
  (isRepeatable(call) || call.policy.canResend !== undefined);

export async function readAhead(call: HttpCall, reply: Reply): Promise<void> {
  // A body that is about to be discarded is not worth waiting for.
  const willRetry =
    hasRetriesLeft(call) &&
    isTransientReply(call, reply) &&
    (wasTurnedAway(reply) || isRepeatable(call));
  const buffers = call.policy.bufferResponse && !willRetry;
  if (!buffers && !isResumable(call, reply)) return;
  try {
    const copy = reply.copy();
    const body = copy && withLengthCheck(copy, reply, call.request.method);
    // Reading a copy to its end leaves the whole body in memory, in the caller's response.
    if (buffers) while (await body?.read());
    const { failure } = await readSome(buffers ? undefined : body, 0, FIRST_BYTE_MS).done;
    if (failure) throw failure.error;
  } catch (error) {
    reply.cancel();
    throw error;
  }
}

/**
 * Over HTTP/2, some clients end a body that was cut as if it were whole. Its length tells. With none,
 * a reset with NO_ERROR, or under undici with CANCEL, goes unseen. So can one of a body that axios
 * buffers and decodes, tracks or gets by fetch: `responseType: 'stream'` with `bufferResponse` helps.
 */
export function withLengthCheck(source: ByteSource, reply: Reply, method: string): ByteSource {
  const { status, headers, stream } = reply;
  const hasBody = method !== 'HEAD' && status !== 204 && status !== 304;
  if (!hasBody || !stream?.showsEncoding || isEncoded(headers)) return source;
  let missing = Number(headers.get('content-length'));
  return {
    async read() {
      const chunk = await source.read();
      if (chunk) missing -= chunk.length;
      else if (missing > 0) throw prematureClose();
      return chunk;
    },
    close: (reason) => source.close(reason),
  };
}
