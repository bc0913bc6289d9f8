import { cut, type Handler, play } from './server.js';

export interface File {
  body: Buffer | string;
  headers?: Record<string, string>;
}

/** Serves a file as a server that knows `Range` and `If-Range` does, cut after `bytes` if given. */
export const ranged =
  ({ body, headers = {} }: File, bytes?: number, cutAfterMs?: number): Handler =>
  (res, hit) => {
    const whole = Buffer.from(body);
    const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(hit.headers.range ?? '') ?? [];
    const condition = hit.headers['if-range'];
    const current = !condition || condition === (headers.etag ?? headers['last-modified']);
    const last = to ? Number(to) : whole.length - 1;
    const answer =
      from && current
        ? {
            status: 206,
            headers: { ...headers, 'content-range': `bytes ${from}-${last}/${whole.length}` },
            body: whole.subarray(Number(from), last + 1),
          }
        : { headers, body: whole };
    const isCut = bytes !== undefined && bytes < answer.body.length;
    play(isCut ? cut(answer, bytes, cutAfterMs) : answer, res, hit);
  };
