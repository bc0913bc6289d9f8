import { abandonedError } from '../../bodies/chunk-queue.js';
import { isObject } from '../../core/values.js';
import type { Transfer } from '../../http/exchange.js';
import { failedBeforeDelivery } from '../../http/rules/network-errors.js';
import { observationOf } from './observer.js';
import { isDirect } from './redirects.js';
import { axiosReply, headOf, isCutBody } from './reply.js';
import type { AxiosFailure, AxiosResponse, Config, SentRequest } from './types.js';

const failureOf = (error: unknown): AxiosFailure | undefined =>
  isObject(error) ? error : undefined;

/** One attempt through an axios adapter. */
export function axiosTransfer(
  result: Promise<AxiosResponse>,
  config: Config,
  signal?: AbortSignal,
): Transfer<AxiosResponse> {
  /** The adapter's own request object, once there is a response. */
  let request: SentRequest | undefined;
  return {
    result,
    reply(outcome) {
      const error = outcome.ok ? undefined : failureOf(outcome.error);
      const response = outcome.ok ? outcome.value : error?.response;
      request = response?.request;
      if (response?.status) return axiosReply(response, config, error);
      // At our timeout, the fetch adapter puts its request on the abort's reason.
      const head = headOf(error?.request ?? signal?.reason?.request);
      return head && axiosReply(head, config);
    },
    neverSent: (error) =>
      failedBeforeDelivery(error) && isDirect(failureOf(error)?.request, config),
    isFault: (error) => isCutBody(failureOf(error)),
    // The http adapter goes on uploading after it has settled.
    stopUpload() {
      const isSending = request?.writableEnded === false || request?.writableFinished === false;
      // To destroy an HTTP/2 stream that is closing can freeze Node. See `h2-reset.ts`.
      if (isSending && !request?.closed) request?.destroy?.(abandonedError());
      return observationOf(request)?.reset?.();
    },
  };
}
