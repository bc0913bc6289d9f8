import type { Reply } from './exchange.js';
import type { OutgoingRequest } from './request.js';
import type { HttpPolicy } from './types.js';

const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY'];
const REFUSALS = [401, 403, 408, 425, 429];

export const isListedMethod = (
  method: string,
  { methods = IDEMPOTENT_METHODS }: HttpPolicy,
): boolean => methods.some((listed) => listed.trim().toUpperCase() === method);

/** After a redirect, the refusal is of the second request: the first may have been applied. */
export const isRefusal = ({ status, direct }: Reply): boolean =>
  direct && REFUSALS.includes(status);

/** Remembers whether a write may have been applied, and so whether it can be sent again. */
export class Safety {
  readonly #request: OutgoingRequest;
  readonly #policy: HttpPolicy;
  /** Where, and under which key, the write may have been applied. */
  #exposure: { origin: string; key: string | undefined } | undefined;

  constructor(request: OutgoingRequest, policy: HttpPolicy) {
    this.#request = request;
    this.#policy = policy;
  }

  get #idempotent(): boolean {
    return this.#policy.idempotent ?? isListedMethod(this.#request.method, this.#policy);
  }

  get #key(): string | undefined {
    return this.#policy.idempotent === false ? undefined : this.#request.idempotencyKey;
  }

  /** Whether the request could be sent again even if the server acted on it. */
  get protected(): boolean {
    return this.#idempotent || this.#key !== undefined;
  }

  /** Notes an attempt that the server may have acted on. */
  expose(): void {
    if (!this.#idempotent) this.#exposure ??= { origin: this.#request.origin, key: this.#key };
  }

  get exposed(): boolean {
    return this.#exposure !== undefined;
  }

  /** A key protects a write only at the origin that holds its first outcome. */
  get allowsResend(): boolean {
    if (!this.#exposure) return true;
    const { origin, key } = this.#exposure;
    return key !== undefined && key === this.#key && origin === this.#request.origin;
  }
}
