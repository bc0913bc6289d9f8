import type { Reply } from '../http/exchange.js';
import type { ByteSource } from '../http/messages/bytes.js';
import { ReplayBuffer } from './replay-buffer.js';

interface Stream {
  /** Starts to read the client's own stream. */
  open(): ByteSource;
  /** Gives the caller another body, because the client's own stream has been read from. */
  set(source: ByteSource): void;
  /** See `ReplyStream`. */
  showsEncoding: boolean;
}

type Body = Required<Pick<Reply<never>, 'isStreaming' | 'stream' | 'copy' | 'cancel' | 'handOver'>>;

/** The body of a reply that callbacks can look into, for clients with no working `clone()`. */
export function sharedBody({ open, set, showsEncoding }: Stream): Body {
  let buffer: ReplayBuffer | undefined;
  let own: ByteSource | undefined;
  let isOurs = true;
  const take = (): ByteSource => {
    isOurs = false;
    own ??= open();
    return own;
  };
  return {
    isStreaming: true,
    stream: { showsEncoding, take, replace: set },
    copy() {
      if (!buffer && isOurs) {
        const shared = new ReplayBuffer(open(), 0);
        buffer = shared;
        own = { read: shared.reader().read, close: () => shared.close() };
        set(own);
      }
      return buffer?.whole ? buffer.reader() : undefined;
    },
    cancel: () => take().close(),
    handOver() {
      isOurs = false;
      return undefined;
    },
  };
}
