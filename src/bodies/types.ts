/** The options for bodies that a client and a request can both give. */
export interface BodyOptions {
  /**
   * How many bytes of a one-shot request body are kept for replay.
   * @default 1_048_576
   */
  maxBufferSize?: number | undefined;
  /**
   * Reads the whole response body inside the attempt, so that a cut or stalled one is retried.
   * @default false
   */
  bufferResponse?: boolean | undefined;
  /**
   * Continues a GET whose body is cut while it streams, with `Range` and `If-Range`. Restarts any
   * request that is safe to resend if its body is cut before the first byte.
   * @default false
   */
  resume?: boolean | undefined;
}

export interface BodyFactory {
  /**
   * Makes a fresh body for each attempt, in place of the request's own. It may be async.
   * @default the request's own body
   */
  body?: (() => unknown) | undefined;
}
