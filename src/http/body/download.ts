import { onAbort, type Signal } from '../../core/signals.js';
import { noop } from '../../core/values.js';
import type { Reply } from '../exchange.js';
import { headerDate } from '../hints/dates.js';
import type { HeaderReader } from '../types.js';
import { parseUrl } from '../url.js';
import type { ByteSource } from './source.js';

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

/** Ranges count encoded bytes, and we have counted decoded ones. */
const isEncoded = (headers: HeaderReader): boolean =>
  !/^(identity)?$/i.test(headers.get('content-encoding') ?? '');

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

/** A response body that, when it is cut, asks for the rest and goes on. */
export class Download implements ByteSource {
  /** The error that cut the body, which is what the reader gets if the rest cannot be had. */
  cut: unknown;
  /** Set once the server has answered with something other than the rest. */
  mismatched = false;
  readonly #first: Reply;
  readonly #validator: string | undefined;
  readonly #callerSignal: Signal | undefined;
  readonly #fetchRest: (signal: AbortSignal) => Promise<ByteSource>;
  #span: Span;
  #source: ByteSource;
  #delivered = 0;
  #resumed: AbortController | undefined;
  #unlisten = noop;
  #closed = false;

  constructor(
    first: Reply,
    source: ByteSource,
    signal: Signal | undefined,
    fetchRest: (signal: AbortSignal) => Promise<ByteSource>,
  ) {
    this.#first = first;
    this.#source = source;
    this.#callerSignal = signal;
    this.#fetchRest = fetchRest;
    this.#span = spanOf(first);
    const usable = !isEncoded(first.headers) && this.#span.first >= 0;
    this.#validator = usable ? strongValidator(first.headers) : undefined;
  }

  get canContinue(): boolean {
    return !this.mismatched && (this.#delivered === 0 || this.#validator !== undefined);
  }

  /** The headers that ask for the rest; none if it is a restart. */
  rangeHeaders(): [string, string | null][] {
    if (!this.#delivered) return [];
    const last = this.#first.status === 206 ? this.#span.last : '';
    return [
      ['range', `bytes=${this.#offset}-${last}`],
      ['if-range', this.#first.headers.get(this.#validator as string)],
    ];
  }

  /** Whether a response holds exactly the bytes that the reader is still owed. */
  fits(reply: Reply): boolean {
    const same = (name: string): boolean =>
      reply.headers.get(name) === this.#first.headers.get(name);
    if (!this.#delivered) return reply.status === this.#first.status && IDENTITY.every(same);
    if (reply.status !== 206 || isEncoded(reply.headers)) return false;
    if (!same(this.#validator as string) || !isSameResource(this.#first, reply)) return false;
    const { first, last, total } = spanOf(reply);
    const known = this.#span;
    const expectedLast = Number.isNaN(known.last) ? total - 1 : known.last;
    const fits =
      first === this.#offset &&
      last === expectedLast &&
      (Number.isNaN(known.total) || total === known.total);
    if (fits) this.#span = { first: known.first, last, total };
    return fits;
  }

  get #offset(): number {
    return this.#span.first + this.#delivered;
  }

  async read(): Promise<Uint8Array | undefined> {
    try {
      const chunk = await this.#next();
      this.#delivered += chunk?.byteLength ?? 0;
      // A part framed differently from what its Content-Range says would corrupt the whole.
      const owed = this.#resumed && this.#validator ? this.#span.last + 1 - this.#offset : 0;
      if (owed < 0 || (owed > 0 && !chunk)) throw this.cut;
      if (!chunk) this.#unlisten();
      return chunk;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  async #next(): Promise<Uint8Array | undefined> {
    for (;;) {
      try {
        return await this.#source.read();
      } catch (error) {
        if (this.#closed || this.#callerSignal?.aborted) throw error;
        // Every byte came, and only the end of the framing was lost.
        if (this.#validator && this.#offset === this.#span.last + 1) return undefined;
        this.cut = error;
        this.#source.close();
        this.#source = await this.#fetchRest(this.#restSignal());
      }
    }
  }

  /** Aborts with the caller's signal, and also when the reader loses interest. */
  #restSignal(): AbortSignal {
    if (!this.#resumed) {
      const controller = new AbortController();
      const caller = this.#callerSignal;
      if (caller) this.#unlisten = onAbort(caller, () => controller.abort(caller.reason));
      this.#resumed = controller;
    }
    return this.#resumed.signal;
  }

  close(): void {
    this.#closed = true;
    this.#unlisten();
    this.#source.close();
    this.#resumed?.abort();
  }
}
