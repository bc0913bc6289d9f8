// An HTTP/2 server that speaks in frames. Node's own hides whether a stream was ended before it
// was reset, and that is the difference between half an upload and a whole one.
import net from 'node:net';
import { listen } from '../../support/server.js';
import { latch } from './compare.js';

const [DATA, HEADERS, RST_STREAM, SETTINGS, PING, WINDOW_UPDATE] = [0, 1, 3, 4, 6, 8];
const [END_STREAM, ACK, END_HEADERS] = [1, 1, 4];
const PREFACE_BYTES = 24;

export const CODES = { NO_ERROR: 0, INTERNAL_ERROR: 2, REFUSED_STREAM: 7, CANCEL: 8 };

function uint32(value: number) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const frame = (type: number, flags: number, id: number, payload = Buffer.alloc(0)) =>
  Buffer.concat([uint32(payload.length * 256 + type), Buffer.of(flags), uint32(id), payload]);

/** HPACK's plainest form, for names and values of under 127 bytes. */
const literal = ([name, value]: [string, unknown]) =>
  Buffer.from([
    0,
    name.length,
    ...Buffer.from(name),
    `${value}`.length,
    ...Buffer.from(`${value}`),
  ]);

/** One request. Its headers are not decoded. */
export class Stream {
  /** The bytes of its body so far. */
  size = 0;
  /** What the client did first: end it, which makes it whole, or break it off. */
  readonly fate = latch<'ended' | 'broken off'>();
  /** Opens with its first bytes. */
  readonly begun = latch();
  readonly socket: net.Socket;
  readonly #id: number;

  constructor(socket: net.Socket, id: number) {
    this.socket = socket;
    this.#id = id;
    socket.on('close', () => this.fate.open('broken off'));
  }

  head(status: number, headers = {}) {
    const block = Buffer.concat(Object.entries({ ':status': status, ...headers }).map(literal));
    return this.#send(HEADERS, END_HEADERS, block);
  }

  write(data: string | Buffer) {
    return this.#send(DATA, 0, Buffer.from(data));
  }

  end(data = '') {
    return this.#send(DATA, END_STREAM, Buffer.from(data));
  }

  trailers(headers: object) {
    const block = Buffer.concat(Object.entries(headers).map(literal));
    return this.#send(HEADERS, END_HEADERS | END_STREAM, block);
  }

  reset(code: number) {
    return this.#send(RST_STREAM, 0, uint32(code));
  }

  /** Lets the client send more than the 64 kB that it may at first. */
  allow(bytes: number) {
    return this.#send(WINDOW_UPDATE, 0, uint32(bytes));
  }

  #send(type: number, flags: number, payload: Buffer) {
    this.socket.write(frame(type, flags, this.#id, payload));
    return this;
  }
}

export type Play = (stream: Stream) => unknown;

/** Takes the whole body, and answers with its size. */
export const store: Play = async (stream) => {
  stream.allow(2 ** 24);
  if ((await stream.fate.opened) === 'ended') stream.head(200).end(`${stream.size}`);
};

/** A cleartext server that plays the steps in turn, and the last one for ever. */
export async function serveFrames(...steps: Play[]) {
  const streams: Stream[] = [];
  const server = net.createServer({ noDelay: true }, (socket) => {
    const byId = new Map<number, Stream>();
    function receive(type: number, flags: number, id: number, payload: Buffer) {
      if (type === SETTINGS && !(flags & ACK)) socket.write(frame(SETTINGS, ACK, 0));
      if (type === PING) socket.write(frame(PING, ACK, 0, payload));
      if (type === HEADERS) {
        const stream = new Stream(socket, id);
        byId.set(id, stream);
        steps[Math.min(streams.push(stream), steps.length) - 1](stream);
      }
      const stream = byId.get(id);
      if (!stream) return;
      if (type === DATA) stream.size += payload.length;
      if (stream.size) stream.begun.open();
      if (type <= HEADERS && flags & END_STREAM) stream.fate.open('ended');
      if (type === RST_STREAM) stream.fate.open('broken off');
    }

    let [pending, at] = [Buffer.alloc(0), PREFACE_BYTES];
    socket.write(
      Buffer.concat([frame(SETTINGS, 0, 0), frame(WINDOW_UPDATE, 0, 0, uint32(2 ** 30))]),
    );
    socket.on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      while (pending.length >= at + 9 && pending.length >= at + 9 + pending.readUIntBE(at, 3)) {
        const end = at + 9 + pending.readUIntBE(at, 3);
        const payload = pending.subarray(at + 9, end);
        receive(pending[at + 3], pending[at + 4], pending.readUInt32BE(at + 5), payload);
        [pending, at] = [pending.subarray(end), 0];
      }
    });
  });
  return { streams, url: (await listen(server)).url };
}
