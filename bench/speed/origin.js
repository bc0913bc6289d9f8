import { once } from 'node:events';
import { createServer } from 'node:net';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';

/** A server for bodiless requests, on another thread, and so cheap that the client is the limit. */
export async function startOrigin() {
  const worker = new Worker(new URL(import.meta.url), { execArgv: [] });
  const [port] = await once(worker, 'message');
  return { url: `http://127.0.0.1:${port}`, stop: () => worker.terminate() };
}

if (!isMainThread) {
  const response = [
    'HTTP/1.1 200 OK',
    'Content-Type: application/json',
    'Date: Tue, 03 Mar 2026 14:05:09 GMT',
    'Content-Length: 11',
    '',
    '{"ok":true}',
  ].join('\r\n');
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => {}).on('data', () => socket.write(response));
  });
  server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));
}
