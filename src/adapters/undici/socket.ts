import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';

const CHANNEL = 'undici:client:sendHeaders';

/**
 * undici gives an HTTP/1.1 socket a whole buffer at once, and goes on sending it after an early
 * response, with the retry queued behind it. Call this as a request starts, for a way to stop that.
 */
export function watchUpload(): () => void {
  let socket: Socket | undefined;
  let written: number | undefined;
  const listener = (message: unknown): void => {
    socket ??= (message as { socket: Socket }).socket;
  };
  subscribe(CHANNEL, listener);
  queueMicrotask(() => {
    unsubscribe(CHANNEL, listener);
    written = socket?.bytesWritten;
  });
  // More bytes than ours are another request's. HTTP/2 leaves none waiting in its socket.
  return () => void (socket?.writableLength && socket.bytesWritten === written && socket.destroy());
}
