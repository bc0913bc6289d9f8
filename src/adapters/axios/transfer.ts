import { abandonedError } from '../../bodies/chunk-queue.js';
import type { Outcome } from '../../core/attempt.js';
import type { Reply, Transfer } from '../../http/exchange.js';
import { failedBeforeDelivery } from '../../http/network-errors.js';
import { isDirect } from './redirects.js';
import { axiosReply, headOf, isCutBody } from './reply.js';
import type { AxiosFailure, AxiosResponse, Config } from './types.js';

/** One attempt through an axios adapter. */
export class AxiosTransfer implements Transfer<AxiosResponse> {
  readonly result: Promise<AxiosResponse>;
  readonly #config: Config;
  readonly #signal: AbortSignal | undefined;
  /** The adapter's own request object, once there is a response. */
  #request: unknown;

  constructor(result: Promise<AxiosResponse>, config: Config, signal?: AbortSignal) {
    this.result = result;
    this.#config = config;
    this.#signal = signal;
  }

  reply(outcome: Outcome<AxiosResponse>): Reply<AxiosResponse> | undefined {
    const error = outcome.ok ? undefined : (outcome.error as AxiosFailure | undefined);
    const response = outcome.ok ? outcome.value : error?.response;
    this.#request = response?.request;
    if (response?.status) return axiosReply(response, this.#config, error);
    // At our timeout, the fetch adapter puts its request on the abort's reason.
    const head = headOf(error?.request ?? this.#signal?.reason?.request);
    return head && axiosReply(head, this.#config);
  }

  neverSent(error: unknown): boolean {
    return failedBeforeDelivery(error) && isDirect((error as AxiosFailure).request, this.#config);
  }

  isFault(error: unknown): boolean {
    return isCutBody(error as AxiosFailure | undefined);
  }

  /** The http adapter goes on uploading after it has settled. */
  stopUpload(): void {
    const request = Object(this.#request);
    const isSending = request.writableEnded === false || request.writableFinished === false;
    // To destroy an HTTP/2 stream that is closing can freeze Node. See `h2-reset.ts`.
    if (isSending && !request.closed) request.destroy(abandonedError());
  }
}
