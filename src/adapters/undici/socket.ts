import type { Socket } from 'node:net';
import { listen } from './channels.js';

/**
 * undici gives an HTTP/1.1 socket a whole buffer at once, and goes on sending it after an early
 * response, with the retry queued behind it. Call this as a request starts, for a way to stop that.
 */
export function watchUpload(): () => void {
  let socket: Socket | undefined;
  let written: number | undefined;
  const stop = listen('undici:client:sendHeaders', (message) => (socket ??= message.socket));
  queueMicrotask(() => {
    stop();
    written = socket?.bytesWritten;
  });
  // More bytes than ours are another request's. HTTP/2 leaves none waiting in its socket.
  return () => void (socket?.writableLength && socket.bytesWritten === written && socket.destroy());
}
