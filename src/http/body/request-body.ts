import { retryLimit } from '../../core/options.js';
import { check } from '../../core/validate.js';
import { isObject } from '../../core/values.js';
import type { Exchange } from '../exchange.js';
import type { OutgoingRequest } from '../request.js';
import type { HttpPolicy } from '../types.js';
import { uuid } from '../uuid.js';
import { isLegacyForm, type LegacyForm, labelForm } from './legacy-form.js';
import { encodeForm, isFormData } from './multipart.js';
import { isOneShot } from './source.js';
import { StreamUpload, type Upload } from './upload.js';

const DEFAULT_BUFFER_SIZE = 2 ** 20;

/** Gives every attempt the same whole body: the caller's own, a replay, or the factory's. */
export class RequestBody implements Upload {
  readonly #exchange: Exchange<unknown>;
  readonly #request: OutgoingRequest;
  readonly #factory: HttpPolicy['body'];
  readonly #hasOwnLength: boolean;
  #upload: Upload | undefined;
  /** A reusable body that stands in for the caller's. */
  #value: unknown;
  #made: unknown;
  #unlabelled: LegacyForm | undefined;
  #boundary: string | undefined;
  #finished = false;

  /** `undefined` where the client can simply be given the caller's body again. */
  static create(
    exchange: Exchange<unknown>,
    policy: HttpPolicy,
    call: { readonly request: OutgoingRequest },
  ): RequestBody | undefined {
    if (policy.body) return new RequestBody(exchange, call.request, policy.body);
    const { body } = exchange;
    const retrying = retryLimit(policy) > 0;
    const limit = retrying ? (policy.maxBufferSize ?? DEFAULT_BUFFER_SIZE) : 0;
    const upload = retrying ? exchange.upload?.(limit) : undefined;
    const adopted =
      isObject(body) &&
      ((retrying && (isOneShot(body) || (isFormData(body) && call.request.idempotencyKey))) ||
        // fetch cannot send `form-data` by itself, so that must not depend on the retry limit.
        (isLegacyForm(body) && exchange.client === 'fetch'));
    if (!upload && !adopted) return undefined;

    const result = new RequestBody(exchange, call.request, undefined);
    if (upload) result.#upload = upload;
    else result.#adopt(body, limit);
    return result;
  }

  private constructor(
    exchange: Exchange<unknown>,
    request: OutgoingRequest,
    factory: HttpPolicy['body'],
  ) {
    this.#exchange = exchange;
    this.#request = request;
    this.#factory = factory;
    this.#hasOwnLength = request.header('content-length') !== undefined;
  }

  /** Whether `prepare` has to be awaited before the next attempt. */
  get needsPreparing(): boolean {
    return Boolean(this.#factory ?? this.#unlabelled);
  }

  async prepare(): Promise<void> {
    const factory = this.#factory;
    if (factory) {
      this.abandon();
      const body = await factory();
      check('the result of body', body, ['a request body', (value) => value !== undefined]);
      if (body === this.#made && isOneShot(body)) {
        throw new TypeError('undaunted: body must return a fresh body each time it is called');
      }
      this.#made = body;
      this.#adopt(body, 0);
      // The call may have ended while the factory worked.
      if (this.#finished) return this.abandon();
    }
    const form = this.#unlabelled;
    this.#unlabelled = undefined;
    if (form) await labelForm(form, this.#request, !this.#hasOwnLength);
  }

  #adopt(body: unknown, limit: number): void {
    this.#upload = undefined;
    this.#value = body;
    if (isLegacyForm(body)) this.#unlabelled = body;
    if (isOneShot(body)) {
      this.#upload = new StreamUpload(body, limit, this.#exchange.wantsNodeStream?.(body));
    } else if (isFormData(body) && this.#request.idempotencyKey) {
      this.#boundary ??= `undaunted-${uuid()}`;
      const form = encodeForm(body, this.#boundary);
      this.#request.edits.set('content-type', form.type);
      this.#value = form;
    }
  }

  next(last: boolean): unknown {
    return this.#upload ? this.#upload.next(last) : this.#value;
  }

  hold(): boolean | Promise<boolean> {
    const upload = this.#upload;
    if (this.#factory) return !(upload instanceof StreamUpload && upload.failed);
    return upload?.hold() ?? true;
  }

  abandon(): void {
    if (this.#factory) this.#upload?.finish(false);
    else this.#upload?.abandon();
  }

  finish(answered: boolean): void {
    this.#finished = true;
    this.#upload?.finish(answered);
  }
}
