import type { Reply } from '../http/exchange.js';
import { headerDate } from '../http/hints/dates.js';
import { parseUrl } from '../http/messages/url.js';
import type { HeaderReader } from '../http/types.js';
import { isEncoded } from './receive.js';

/** Offsets as in `Content-Range`: from 0, and `last` is inclusive. NaN is unknown. */
interface Span {
  first: number;
  last: number;
  total: number;
}

/** Headers that the caller has already seen, and that a restart therefore must not change. */
const IDENTITY = ['etag', 'last-modified', 'content-length', 'content-range', 'content-encoding'];

function spanOf({ status, headers }: Reply): Span {
  if (status === 200) {
    const total = Number(headers.get('content-length') ?? Number.NaN);
    return { first: 0, last: total - 1, total };
  }
  const [, first, last, total] =
    /^bytes (\d+)-(\d+)\/(\d+|\*)$/i.exec(headers.get('content-range') ?? '') ?? [];
  return { first: Number(first), last: Number(last), total: Number(total) };
}

/** The header that proves two parts to be of one version (RFC 9110 §13.1.5). */
function strongValidator(headers: HeaderReader): string | undefined {
  const etag = headers.get('etag');
  if (etag !== null) return /^"[^"]*"$/.test(etag) ? 'etag' : undefined;
  const modified = headerDate(headers.get('last-modified')) ?? Infinity;
  return (headerDate(headers.get('date')) ?? 0) - modified >= 1000 ? 'last-modified' : undefined;
}

/** An ETag this long is a hash or a timestamp, which another file is unlikely to share. */
const DISTINCTIVE_ETAG = /^".{16,}"$/;

/** A validator speaks for one resource, and a redirect may lead to another the second time. */
function isSameResource(first: Reply, next: Reply): boolean {
  if ((first.direct && next.direct) || first.url === next.url) return true;
  // File hosts redirect to a URL that is signed afresh each time, on any of their servers.
  const [path, nextPath] = [first, next].map(({ url }) => parseUrl(url ?? '')?.pathname);
  return path === nextPath && DISTINCTIVE_ETAG.test(first.headers.get('etag') ?? '');
}

/** How far a download has got, and what a response must be to continue it (RFC 9110 §14). */
export class Progress {
  /** The bytes that the reader has been given. */
  delivered = 0;
  readonly #first: Reply;
  readonly #validator: string | undefined;
  #span: Span;

  constructor(first: Reply, method: string) {
    this.#first = first;
    this.#span = spanOf(first);
    // Only GET has ranges. They count encoded bytes, and we count decoded ones.
    const hasRanges = method === 'GET' && !isEncoded(first.headers) && this.#span.first >= 0;
    this.#validator = hasRanges ? strongValidator(first.headers) : undefined;
  }

  get canContinue(): boolean {
    return this.delivered === 0 || this.#validator !== undefined;
  }

  /** The bytes still to come, or NaN if that is not known. */
  get missing(): number {
    return this.#validator ? this.#span.last + 1 - this.#offset : Number.NaN;
  }

  /** The headers that ask for the rest; none if it is a restart. */
  rangeHeaders(): [string, string | null][] {
    if (!this.delivered || !this.#validator) return [];
    const last = this.#first.status === 206 ? this.#span.last : '';
    return [
      ['range', `bytes=${this.#offset}-${last}`],
      ['if-range', this.#first.headers.get(this.#validator)],
    ];
  }

  /** Whether a response holds exactly the bytes that the reader is still owed. */
  accepts(reply: Reply): boolean {
    const same = (name: string): boolean =>
      reply.headers.get(name) === this.#first.headers.get(name);
    if (!this.delivered) return reply.status === this.#first.status && IDENTITY.every(same);
    const validator = this.#validator;
    if (!validator || reply.status !== 206 || isEncoded(reply.headers)) return false;
    // The answer to `If-Range` has to repeat an ETag, but may leave out `Last-Modified`.
    const omitsDate = validator === 'last-modified' && !reply.headers.get(validator);
    if (!omitsDate && !same(validator)) return false;
    if (!isSameResource(this.#first, reply)) return false;

    const known = this.#span;
    const { first, last, total } = spanOf(reply);
    const end = Number.isNaN(known.last) ? total - 1 : known.last;
    // Either total may be unknown, and no comparison with NaN is true.
    const totalsDiffer = Math.abs(total - known.total) > 0;
    if (first !== this.#offset || last !== end || totalsDiffer) return false;
    this.#span = { first: known.first, last, total: total || known.total };
    return true;
  }

  get #offset(): number {
    return this.#span.first + this.delivered;
  }
}
