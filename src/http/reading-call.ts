import type { Refusal, Verdict } from '../core/call.js';
import { failure, type Outcome, success } from '../core/outcome.js';
import type { RetryInfo } from '../core/types.js';
import { Download } from './body/download.js';
import { readSome } from './body/read.js';
import { type ByteSource, isOneShot, wholeSource } from './body/source.js';
import { HttpCall } from './call.js';
import type { Reply } from './exchange.js';
import { isRefusal } from './safety.js';
import { isTransientReply } from './transient.js';

/** A body cut this soon restarts before the caller has seen headers that must then hold. */
const FIRST_BYTE_MS = 200;

/** A call that answers for the response's body too: `bufferResponse` and `resume`. */
export class ReadingCall<R> extends HttpCall<R> {
  /** The reply of the latest attempt, which was needed before the attempt was over. */
  #reply: Reply<R> | undefined;
  /** Set once the caller has a response that we resume. The loop then fetches its rest. */
  #download: Download | undefined;
  #downloadSignal: AbortSignal | undefined;
  #resumed: R | undefined;
  #rest: ByteSource | undefined;

  protected override async send(signal: AbortSignal | undefined): Promise<R> {
    this.#reply = undefined;
    const result = await super.send(signal ?? this.#downloadSignal);
    if (signal?.aborted || this.#download) return result;
    const reply = this.exchange.reply(success(result));
    this.#reply = reply;
    if (!reply?.stream) return result;
    try {
      if (this.#resumes(reply)) await firstByte(reply.copy());
      else if (this.#buffers(reply)) await readToEnd(reply.copy());
    } catch (error) {
      reply.cancel();
      throw error;
    }
    return result;
  }

  /** A body that is about to be discarded is not worth waiting for. */
  #buffers(reply: Reply<R>): boolean {
    const willRetry =
      !this.isLastAttempt &&
      isTransientReply(reply, this.request, this.policy) &&
      (isRefusal(reply) || this.safety.protected);
    return this.policy.bufferResponse === true && !willRetry;
  }

  #resumes({ status }: Reply<R>): boolean {
    return (
      !this.policy.bufferResponse &&
      !this.isLastAttempt &&
      this.request.method === 'GET' &&
      // An upload is released when the caller gets the response, so it cannot be sent again.
      !(this.policy.body || isOneShot(this.exchange.body)) &&
      (status === 200 || status === 206)
    );
  }

  protected override accepts(): boolean {
    return false;
  }

  protected override replyOf(outcome: Outcome<R>): Reply<R> | undefined {
    const reply = this.#reply ?? super.replyOf(outcome);
    this.#reply = undefined;
    return reply;
  }

  protected override assess(outcome: Outcome<R>): Verdict {
    const verdict = super.assess(outcome);
    const download = this.#download;
    const reply = this.held?.reply;
    if (!download || !reply || verdict.failed || download.fits(reply)) return verdict;
    download.mismatched = true;
    return { failed: true, transient: true };
  }

  protected override async refuse(): Promise<Refusal> {
    return this.#download?.canContinue === false ? 'body-not-replayable' : super.refuse();
  }

  protected override finish(reason: Refusal): void {
    const download = this.#download;
    const { held } = this;
    const stream = held?.reply.stream;
    if (download && reason) {
      this.abandon();
      if (reason !== 'aborted' && reason !== 'callback-error') this.outcome = failure(download.cut);
    }
    super.finish(reason);
    if (reason || !held) return;
    if (download) {
      this.#rest = stream?.take() ?? wholeSource(() => '');
    } else if (stream && this.#resumes(held.reply)) {
      const fetchRest = (signal: AbortSignal) => this.#fetchRest(signal);
      this.#download = new Download(held.reply, stream.take(), this.signal, fetchRest);
      this.#resumed = stream.replace(this.#download);
      this.outcome = success(this.#resumed);
    }
  }

  protected override record(subject: unknown, info: RetryInfo): void {
    super.record(subject, info);
    super.record(this.#resumed, info);
  }

  /** Takes the loop up again where it left off, with the cut as the latest outcome. */
  async #fetchRest(signal: AbortSignal): Promise<ByteSource> {
    const download = this.#download as Download;
    this.held = undefined;
    this.signal = signal;
    this.#downloadSignal = signal;
    // The total timeout bounded the call until it settled. Now it bounds each gap in the body.
    this.deadline = this.elapsed + (this.policy.totalTimeout ?? Infinity);
    for (const [name, value] of download.rangeHeaders()) this.request.edits.set(name, value);
    await this.loop(failure(download.cut));
    return this.#rest as ByteSource;
  }
}

async function firstByte(body: ByteSource | undefined): Promise<void> {
  const { failure } = await readSome(body, 0, FIRST_BYTE_MS).done;
  if (failure) throw failure.error;
}

/** Reading a copy to its end leaves the whole body in memory, in the caller's response. */
async function readToEnd(body: ByteSource | undefined): Promise<void> {
  while (await body?.read());
}
