// `resume` sits above the loop. Each cut starts another loop, with the retries that are left.
import { type Final, failure, newAttempt } from '../core/attempt.js';
import { elapsed } from '../core/call.js';
import { loop } from '../core/loop.js';
import { onAbort } from '../core/signals.js';
import { noop } from '../core/values.js';
import type { Http, HttpAttempt } from '../http/attempt.js';
import type { HttpCall, HttpSteps } from '../http/call.js';
import type { Reply } from '../http/exchange.js';
import { type ByteSource, wholeSource } from '../http/messages/bytes.js';
import { cancel } from '../http/steps/steps.js';
import { Progress } from './range.js';
import { isResumable, withLengthCheck } from './receive.js';

/** Gives guards of its own to a call that is made from one that has settled. */
type Guard = (call: HttpCall) => void;

/** Steps that give a successful response a body which outlasts cuts. */
export const resuming = (steps: HttpSteps, guard: Guard): HttpSteps => ({
  ...steps,
  finish(call, attempt: Final<Http> & HttpAttempt, reason) {
    const { resume } = call.policy;
    const { reply, response } = attempt;
    if (!resume || reason || !response || !reply?.stream || !isResumable(call, reply)) {
      return steps.finish(call, attempt, reason);
    }
    const download = new Download(steps, guard, call, attempt, reply);
    reply.stream.replace(download);
    // The download keeps the upload, for as long as it may have to restart.
    const finished = steps.finish({ ...call, upload: undefined }, attempt, reason);
    download.result = finished.outcome.ok && finished.outcome.value;
    return finished;
  },
});

function takeBody({ reply, request }: HttpAttempt): ByteSource {
  const body = reply?.stream?.take();
  return reply && body ? withLengthCheck(body, reply, request.method) : wholeSource(() => '');
}

/** A response body that, when it is cut, asks for the rest and goes on. */
class Download implements ByteSource {
  /** The response that the caller has. */
  result: unknown;
  readonly #steps: HttpSteps;
  readonly #guard: Guard;
  readonly #progress: Progress;
  /** Aborts with the caller's signal, and also when the reader loses interest. */
  readonly #controller = new AbortController();
  /** The call and the attempt that brought the part which is being read. */
  #call: HttpCall;
  #attempt: HttpAttempt;
  #source: ByteSource;
  #cut: { error: unknown } | undefined;
  #unlisten = noop;

  constructor(steps: HttpSteps, guard: Guard, call: HttpCall, first: HttpAttempt, reply: Reply) {
    this.#steps = steps;
    this.#guard = guard;
    this.#call = call;
    this.#attempt = first;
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
    const call: HttpCall = {
      ...last,
      steps: this.#restSteps(error),
      signal: this.#controller.signal,
      request: last.request.with(this.#progress.rangeHeaders()),
      receive: undefined,
      // The total timeout bounded the call until it settled. Now it bounds each gap in the body.
      deadline: elapsed(last) + (last.policy.totalTimeout ?? Infinity),
    };
    this.#guard(call);
    this.#call = call;
    const { request, upload, record = { duration: 0 } } = this.#attempt;
    record.error = error;
    const result = { number: call.attempts, outcome: failure(error), timedOut: false, record };
    await loop(call, { ...newAttempt<Http>(request), ...result, upload });
  }

  #restSteps(error: unknown): HttpSteps {
    const steps = this.#steps;
    const progress = this.#progress;
    let mismatched = false;
    return {
      ...steps,
      // The client knows only the caller's signal, so the attempt needs one of its own.
      send: (call, attempt, last) =>
        steps.send(call, { controller: new AbortController(), ...attempt }, last),
      async assess(call, attempt) {
        const assessment = await steps.assess(call, attempt);
        if (assessment.failed || !attempt.reply || progress.accepts(attempt.reply))
          return assessment;
        mismatched = true;
        return { ...assessment, failed: true, transient: true };
      },
      review: async (call, last) =>
        mismatched || !progress.canContinue
          ? { ...last, ruling: 'body-not-replayable' }
          : (steps.review?.(call, last) ?? last),
      finish: (_, attempt: Final<Http> & HttpAttempt, reason) => {
        if (reason) {
          cancel(attempt);
        } else {
          const { signal } = this.#controller;
          onAbort(signal, () => attempt.controller?.abort(signal.reason));
          this.#attempt = attempt;
          this.#source = takeBody(attempt);
        }
        const isCut = reason && reason !== 'aborted' && reason !== 'callback-error';
        return { outcome: isCut ? failure(error) : attempt.outcome, alias: this.result };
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
