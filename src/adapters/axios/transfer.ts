import type { ClientRequest } from 'node:http';
import { abandonedError } from '../../bodies/chunk-queue.js';
import type { Transfer } from '../../http/exchange.js';
import { failedBeforeDelivery } from '../../http/network-errors.js';
import { isDirect } from './redirects.js';
import { axiosReply, headOf, isCutBody } from './reply.js';
import type { AxiosFailure, AxiosResponse, Config } from './types.js';

/** One attempt through an axios adapter. */
export function axiosTransfer(
  result: Promise<AxiosResponse>,
  config: Config,
  signal?: AbortSignal,
): Transfer<AxiosResponse> {
  /** The adapter's own request object, once there is a response. */
  let request: Partial<ClientRequest> | undefined;
  return {
    result,
    reply(outcome) {
      const error = outcome.ok ? undefined : (outcome.error as AxiosFailure | undefined);
      const response = outcome.ok ? outcome.value : error?.response;
      request = Object(response?.request);
      if (response?.status) return axiosReply(response, config, error);
      // At our timeout, the fetch adapter puts its request on the abort's reason.
      const head = headOf(error?.request ?? signal?.reason?.request);
      return head && axiosReply(head, config);
    },
    neverSent: (error) =>
      failedBeforeDelivery(error) && isDirect((error as AxiosFailure).request, config),
    isFault: (error) => isCutBody(error as AxiosFailure | undefined),
    // The http adapter goes on uploading after it has settled.
    stopUpload() {
      const isSending = request?.writableEnded === false || request?.writableFinished === false;
      // To destroy an HTTP/2 stream that is closing can freeze Node. See `h2-reset.ts`.
      if (isSending && !request?.closed) request?.destroy?.(abandonedError());
    },
  };
}
