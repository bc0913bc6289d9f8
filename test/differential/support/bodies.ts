// Request bodies that tell what became of them, and servers that react to part of one.
import type { ServerResponse } from 'node:http';
import { Readable, Stream } from 'node:stream';
import { early, type Handler, type Hit } from '../../support/server.js';
import { described, latch } from './compare.js';

/** A Node stream that holds the chunks and stays open. `null` ends it. */
export function nodeStream(...chunks: (string | null)[]) {
  const stream = new Readable({ read() {} });
  for (const chunk of chunks) stream.push(chunk);
  return stream;
}

/** How a Node stream was closed, once it has been. */
export async function fate(stream: Readable) {
  if (!stream.closed) await new Promise((resolve) => stream.once('close', resolve));
  return { ended: stream.readableEnded, error: described(stream.errored) };
}

/** A web stream that holds the chunks and stays open, and the reason that it is cancelled with. */
export function webStream(...chunks: unknown[]) {
  const { open, opened } = latch<unknown>();
  let controller!: ReadableStreamDefaultController;
  const stream = new ReadableStream({
    start(given) {
      controller = given;
      for (const chunk of chunks) {
        if (chunk === null) given.close();
        else given.enqueue(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
      }
    },
    cancel: (reason) => open(described(reason)),
  });
  return { stream, controller, cancelled: opened };
}

export async function* generate(...chunks: unknown[]) {
  yield* chunks;
}

/** A stream from before `readableEnded`, as `through` makes: it closes as soon as it has ended. */
export function oldStream(...chunks: string[]) {
  const stream = Object.assign(new Stream(), { readable: true, pause() {}, resume() {} });
  stream.on('newListener', function start(event) {
    if (event !== 'data') return;
    stream.off('newListener', start);
    setImmediate(() => {
      for (const chunk of chunks) stream.emit('data', Buffer.from(chunk));
      stream.emit('end');
      stream.emit('close');
    });
  });
  return stream;
}

/** Acts when the first bytes of the request's body have come. */
export const midUpload = (act: (res: ServerResponse, hit: Hit) => unknown): Handler =>
  early((res, hit) => res.req.once('data', () => act(res, hit)));

/** Answers with the request's body. */
export const echo: Handler = (res, { body }) => res.end(body);

/** A response with all that HTTP/1.1 allows: a 1xx, odd headers, a reason phrase and trailers. */
export const ornate =
  (status: number): Handler =>
  (res) => {
    res.writeEarlyHints({ link: '</a.css>; rel=preload' });
    const headers = [
      'X-MiXed',
      'caf\xe9',
      'Set-Cookie',
      'a',
      'set-cookie',
      'b',
      'Trailer',
      'X-Sum',
    ];
    res.writeHead(status, 'Own Words', headers).write('data');
    res.addTrailers({ 'X-Sum': '1' });
    res.end();
  };
