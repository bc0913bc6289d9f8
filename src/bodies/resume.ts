// `resume` sits above the loop. Each cut starts another loop, with the retries that are left.
import { failure } from '../core/attempt.js';
import { elapsed, type Stop } from '../core/call.js';
import { recordInfo } from '../core/info.js';
import { loop } from '../core/loop.js';
import { onAbort } from '../core/signals.js';
import { noop } from '../core/values.js';
import type { HttpAttempt } from '../http/attempt.js';
import { type ByteSource, wholeSource } from '../http/bytes.js';
import type { HttpCall, HttpSteps } from '../http/call.js';
import type { Reply } from '../http/exchange.js';
import { Progress } from './range.js';
import { isResumable, withLengthCheck } from './receive.js';

/** Makes a new call from the fields of one that has settled, with guards of its own. */
export type Restart = (fields: HttpCall) => HttpCall;

/** Steps that give a successful response a body which outlasts cuts. */
export const resuming = (steps: HttpSteps, restart: Restart): HttpSteps => ({
  ...steps,
  finish(call, attempt, reason) {
    const { reply, response } = attempt;
    if (reason || !response || !reply?.stream || !isResumable(call, reply)) {
      return steps.finish(call, attempt, reason);
    }
    reply.stream.replace(new Download(steps, restart, call, attempt));
    // The download keeps the upload, for as long as it may have to restart.
    return steps.finish({ ...call, upload: undefined }, attempt, reason);
  },
});

function takeBody({ reply, request }: HttpAttempt): ByteSource {
  const body = reply?.stream?.take();
  return reply && body ? withLengthCheck(body, reply, request.method) : wholeSource(() => '');
}

/** A response body that, when it is cut, asks for the rest and goes on. */
class Download implements ByteSource {
  readonly #steps: HttpSteps;
  readonly #restart: Restart;
  /** The attempt whose response the caller has. */
  readonly #first: HttpAttempt;
  readonly #progress: Progress;
  /** Aborts with the caller's signal, and also when the reader loses interest. */
  readonly #controller = new AbortController();
  /** The call and the attempt that brought the part which is being read. */
  #call: HttpCall;
  #attempt: HttpAttempt;
  #source: ByteSource;
  #cut: { error: unknown } | undefined;
  #unlisten = noop;

  constructor(steps: HttpSteps, restart: Restart, call: HttpCall, first: HttpAttempt) {
    const reply = first.reply as Reply;
    this.#steps = steps;
    this.#restart = restart;
    this.#call = call;
    this.#attempt = this.#first = first;
    this.#source = takeBody(first);
    // A one-shot request body is not kept beyond the first byte, so it rules out ranges.
    this.#progress = new Progress(reply, call.upload ? '' : first.request.method);
  }

  async read(): Promise<Uint8Array | undefined> {
    const progress = this.#progress;
    try {
      const chunk = await this.#next();
      if (!progress.delivered) this.#call.upload?.finish(true);
      progress.delivered += chunk?.length ?? 0;
      // A part framed differently from what its Content-Range says would corrupt the whole.
      if (this.#cut && (chunk ? progress.missing < 0 : progress.missing > 0)) throw this.#cut.error;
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
        const { signal } = this.#call;
        if (this.#controller.signal.aborted || signal?.aborted) throw error;
        // Every byte came, and only the end of the framing was lost.
        if (this.#progress.missing === 0) return undefined;
        if (signal && !this.#cut)
          this.#unlisten = onAbort(signal, () => this.#controller.abort(signal.reason));
        this.#cut = { error };
        this.#source.close();
        await this.#fetchRest(error);
      }
    }
  }

  /** Runs a loop whose first attempt is the one that was cut. */
  async #fetchRest(error: unknown): Promise<void> {
    const last = this.#call;
    const call = this.#restart({
      ...last,
      steps: this.#restSteps(error),
      signal: this.#controller.signal,
      request: last.request.with(this.#progress.rangeHeaders()),
      receive: undefined,
      // The total timeout bounded the call until it settled. Now it bounds each gap in the body.
      deadline: elapsed(last) + (last.policy.totalTimeout ?? Infinity),
    });
    this.#call = call;
    const { request, record, upload } = this.#attempt;
    if (record) record.error = error;
    await loop(
      call,
      Object.assign(call.steps.create(call), { request, record, upload, outcome: failure(error) }),
    );
  }

  #restSteps(error: unknown): HttpSteps {
    const steps = this.#steps;
    const progress = this.#progress;
    let mismatched = false;
    return {
      ...steps,
      send(call, attempt, last) {
        // The client knows only the caller's signal, so the attempt needs one of its own.
        attempt.controller = new AbortController();
        return steps.send(call, attempt, last);
      },
      async assess(call, attempt) {
        await steps.assess(call, attempt);
        if (attempt.failed || !attempt.reply || progress.accepts(attempt.reply)) return;
        mismatched = attempt.failed = attempt.transient = true;
      },
      plan: async (call, last, next): Promise<Stop> =>
        mismatched || !progress.canContinue ? 'body-not-replayable' : steps.plan(call, last, next),
      finish: (call, attempt, reason) => {
        if (reason) {
          attempt.cancel();
          if (reason !== 'aborted' && reason !== 'callback-error') attempt.outcome = failure(error);
        } else {
          const { signal } = this.#controller;
          onAbort(signal, () => attempt.controller?.abort(signal.reason));
          this.#attempt = attempt;
          this.#source = takeBody(attempt);
        }
        recordInfo(call, attempt, reason, [Object(this.#first.outcome).value]);
        return undefined;
      },
    };
  }

  close(): void {
    this.#unlisten();
    this.#source.close();
    this.#controller.abort();
    this.#call.upload?.finish(true);
  }
}
