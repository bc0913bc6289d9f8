import { retryLimit } from '../../core/options.js';
import { hasMethod } from '../../core/values.js';
import type { Exchange } from '../exchange.js';
import type { OutgoingRequest } from '../request.js';
import type { HttpPolicy } from '../types.js';
import { uuid } from '../uuid.js';
import { encodeForm, isFormData } from './multipart.js';
import { isOneShot } from './source.js';
import { StreamUpload, type Upload } from './upload.js';

const DEFAULT_BUFFER_SIZE = 2 ** 20;

/** The `form-data` package. */
interface LegacyForm {
  getHeaders(): Record<string, string>;
  getBoundary(): string;
  hasKnownLength(): boolean;
  getLengthSync(): number;
}

const isLegacyForm = (body: unknown): body is LegacyForm =>
  hasMethod<LegacyForm>(body, 'getBoundary') && hasMethod<LegacyForm>(body, 'getHeaders');

/** Gives every attempt the same whole body: the caller's own, a replay, or the factory's. */
export class RequestBody implements Upload {
  readonly #exchange: Exchange<unknown>;
  readonly #request: OutgoingRequest;
  readonly #fromFactory: boolean;
  readonly #ownLength: string | undefined;
  #upload: Upload | undefined;
  /** A reusable body that stands in for the caller's. */
  #value: unknown;
  #made: unknown;
  #boundary: string | undefined;

  /** `undefined` where the client can simply be given the caller's body again. */
  static create(
    exchange: Exchange<unknown>,
    policy: HttpPolicy,
    request: () => OutgoingRequest,
  ): RequestBody | undefined {
    if (policy.body) return new RequestBody(exchange, request(), true);
    const { body } = exchange;
    const retrying = retryLimit(policy) > 0;
    const limit = retrying ? (policy.maxBufferSize ?? DEFAULT_BUFFER_SIZE) : 0;
    const upload = retrying ? exchange.upload?.(limit) : undefined;
    // fetch cannot send `form-data` by itself, so that must not depend on the retry limit.
    const adopted =
      (retrying && (isOneShot(body) || (isFormData(body) && request().idempotencyKey))) ||
      (isLegacyForm(body) && exchange.client === 'fetch');
    if (!upload && !adopted) return undefined;

    const result = new RequestBody(exchange, request(), false);
    if (upload) result.#upload = upload;
    else result.#adopt(body, limit);
    return result;
  }

  private constructor(exchange: Exchange<unknown>, request: OutgoingRequest, fromFactory: boolean) {
    this.#exchange = exchange;
    this.#request = request;
    this.#fromFactory = fromFactory;
    this.#ownLength = request.header('content-length');
  }

  /** Takes what the factory made for the next attempt. */
  supply(body: unknown): void {
    if (body === undefined || (body === this.#made && isOneShot(body))) {
      throw new TypeError('undaunted: body must return a fresh body each time it is called');
    }
    this.#made = body;
    this.#upload?.finish(false);
    this.#adopt(body, 0);
  }

  #adopt(body: unknown, limit: number): void {
    const { edits, idempotencyKey } = this.#request;
    this.#upload = undefined;
    this.#value = body;
    if (isLegacyForm(body)) {
      // The client sees only our stream, so it cannot ask the form for these.
      const type = this.#request.header('content-type');
      if (!type?.includes(body.getBoundary())) {
        edits.set('content-type', body.getHeaders()['content-type'] ?? null);
      }
      if (!this.#ownLength) {
        edits.set('content-length', body.hasKnownLength() ? `${body.getLengthSync()}` : null);
      }
    }
    if (isOneShot(body)) {
      this.#upload = new StreamUpload(body, limit, this.#exchange.needsNodeStream);
    } else if (isFormData(body) && idempotencyKey) {
      this.#boundary ??= `undaunted-${uuid()}`;
      const form = encodeForm(body, this.#boundary);
      edits.set('content-type', form.type);
      this.#value = form;
    }
  }

  next(last: boolean): unknown {
    return this.#upload ? this.#upload.next(last) : this.#value;
  }

  hold(): boolean | Promise<boolean> {
    const upload = this.#upload;
    if (this.#fromFactory) return !(upload instanceof StreamUpload && upload.failed);
    return upload?.hold() ?? true;
  }

  abandon(): void {
    if (this.#fromFactory) this.#upload?.finish(false);
    else this.#upload?.abandon();
  }

  finish(answered: boolean): void {
    this.#upload?.finish(answered);
  }
}
