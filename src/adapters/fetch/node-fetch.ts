// node-fetch 2 pipes the socket into the body. It passes neither an error down nor a destroy up.
// A stream names its source only when the pipe is undone, as it is on `close`.
import { sourceOf } from '../../bodies/source.js';
import type { ByteSource, NodeStream } from '../../http/messages/bytes.js';
import type { PipedStream } from './types.js';

/** Starts to read the body of a node-fetch response. */
export function nodeFetchSource(response: Response, body: NodeStream): ByteSource {
  // Only node-fetch 2 has this field.
  if ('timeout' in response) passErrors(body as PipedStream);
  const source = sourceOf(body);
  return {
    read: () => source.read(),
    close() {
      destroyPipes(body);
      source.close();
    },
  };
}

/** Destroys a stream and those that feed it, so that the socket is freed. */
export function destroyPipes(stream: NodeStream): void {
  stream.on('unpipe', destroyPipes);
  stream.destroy?.();
}

/** Without this, a body that is cut would never end. */
function passErrors(stream: PipedStream): void {
  if (!stream.listenerCount('unpipe')) return;
  stream.once('unpipe', (source) => {
    source.on('error', (error) => stream.destroy?.(error));
    if (source.errored) stream.destroy?.(source.errored);
    passErrors(source);
    source.pipe(stream);
  });
  stream.emit('close');
}
