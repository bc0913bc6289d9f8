import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { onTestFinished } from 'vitest';

export interface Hit {
  method: string;
  url: string;
  headers: http.IncomingHttpHeaders;
  body: Buffer;
  /** Whether the request's body arrived to its end. */
  complete: boolean;
  socket: net.Socket;
}

export interface Answer {
  status?: number;
  headers?: http.OutgoingHttpHeaders;
  body?: string | Buffer;
}

export type Handler = ((res: http.ServerResponse, hit: Hit) => void) & { early?: boolean };
export type Step = number | Answer | Handler;

export const reset: Handler = (res) => res.socket?.resetAndDestroy();
export const hangUp: Handler = (res) => res.socket?.destroy();
export const hang: Handler = () => {};

/** Answers as soon as the request's head has come, without waiting for its body. */
export const early = (step: Step): Handler =>
  Object.assign((res, hit) => play(step, res, hit), { early: true });

/** Sends the head and `part` of the body, and then nothing. */
export const stall =
  ({ status = 200, headers }: Answer, part: string | Buffer = 'part'): Handler =>
  (res) =>
    res.writeHead(status, headers).write(part);

/** Promises `body`, sends its first `bytes`, and closes the connection. */
export const cut =
  ({ status = 200, headers, body = '' }: Answer, bytes: number, afterMs = 25): Handler =>
  (res) => {
    res.writeHead(status, { 'content-length': Buffer.byteLength(body), ...headers });
    res.flushHeaders();
    res.write(Buffer.from(body).subarray(0, bytes), () =>
      setTimeout(() => res.socket?.destroy(), afterMs),
    );
  };

export const endless =
  (status: number): Handler =>
  (res) => {
    const more = () => res.write(Buffer.alloc(16_384, 'x'), (error) => error || setImmediate(more));
    res.writeHead(status);
    more();
  };

export function play(step: Step, res: http.ServerResponse, hit: Hit) {
  if (typeof step === 'function') return step(res, hit);
  const answer = typeof step === 'number' ? { status: step } : step;
  const { status = 200, headers = {}, body = `body of ${status}` } = answer;
  res.statusCode = status;
  for (const [name, value] of Object.entries(headers)) res.setHeader(name, value ?? '');
  res.end(body);
}

/** A request listener that plays the steps in turn, and the last one for ever. */
export function script(steps: Step[], hits: Hit[]) {
  return (req, res) => {
    const step = steps[Math.min(hits.length, steps.length - 1)];
    const { method, url, headers, socket } = req;
    const hit = { method, url, headers, socket, body: Buffer.alloc(0), complete: false };
    hits.push(hit);
    const isEarly = typeof step === 'function' && step.early;
    if (isEarly) play(step, res, hit);
    const chunks: Buffer[] = [];
    req.on('error', () => {});
    req.on('data', (chunk) => chunks.push(chunk));
    req.on('end', () => {
      Object.assign(hit, { body: Buffer.concat(chunks), complete: true });
      if (!isEarly) play(step, res, hit);
    });
  };
}

/** Puts a server on loopback until the test ends. */
export async function listen(server: net.Server, protocol = 'http', port = 0) {
  const sockets = new Set<net.Socket>();
  let connections = 0;
  server.on('connection', (socket) => {
    connections++;
    sockets.add(socket.on('close', () => sockets.delete(socket)).on('error', () => {}));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return {
    url: `${protocol}://127.0.0.1:${(server.address() as net.AddressInfo).port}`,
    connections: () => connections,
    openSockets: () => sockets.size,
  };
}

/** A real HTTP/1.1 server on loopback that plays the steps. */
export async function serve(...steps: Step[]) {
  const hits: Hit[] = [];
  return { hits, ...(await listen(http.createServer(script(steps, hits)))) };
}

/** A loopback URL that nothing listens on. */
export async function closedPort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  return `http://127.0.0.1:${port}`;
}
