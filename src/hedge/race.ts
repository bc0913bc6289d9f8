import type { Outcome } from '../core/attempt.js';
import { judge } from '../core/loop.js';
import { onAbort } from '../core/signals.js';
import { now } from '../core/time.js';
import type { AttemptRecord } from '../core/types.js';
import { noop, quietly } from '../core/values.js';
import type { HttpAttempt } from '../http/attempt.js';
import type { HttpCall, HttpSteps } from '../http/call.js';
import { isDenial } from '../http/credentials.js';
import { setAside } from '../http/last-response.js';

/** An attempt that has been sent. */
interface Runner {
  readonly attempt: HttpAttempt;
  /** Resolves to the attempt whose outcome counts, as the `send` step does. */
  readonly sent: Promise<HttpAttempt>;
}

/** An attempt of one call and, if it is slow, the hedge that runs beside it. */
export class Race {
  readonly #steps: HttpSteps;
  readonly #call: HttpCall;
  readonly #runners: Runner[] = [];
  #unlisten = noop;

  constructor(steps: HttpSteps, call: HttpCall) {
    this.#steps = steps;
    this.#call = call;
  }

  /** Sends an attempt in such a way that it can be cancelled. */
  start(attempt: HttpAttempt, last?: HttpAttempt): Promise<HttpAttempt> {
    const call = this.#call;
    attempt.controller ??= new AbortController();
    attempt.signal = attempt.controller.signal;
    const sent = this.#steps.send(call, attempt, last);
    this.#runners.push({ attempt, sent });
    const { signal } = call;
    if (signal && this.#runners.length === 1) {
      this.#unlisten = onAbort(signal, () => this.#abort(signal.reason));
    }
    return sent;
  }

  /**
   * The first attempt that needs no retry, or else the one to retry from. They are judged one at a
   * time, so that a call's callbacks never overlap and none is running when the race ends.
   */
  async winner(): Promise<HttpAttempt> {
    const call = this.#call;
    const [first, hedge] = this.#runners as [Runner, Runner?];
    const earlier = await Promise.race(this.#runners.map(({ sent }) => sent));
    const arrived = now();
    const earlierFailed = await judge(call, earlier);
    // Another origin may not know the caller, whose credentials stay with their own.
    const isDenied = (attempt: HttpAttempt): boolean =>
      attempt === hedge?.attempt &&
      attempt.request.origin !== first.attempt.request.origin &&
      attempt.request.origin !== call.request.origin &&
      isDenial(attempt.reply?.status);
    // Nor must a hedge that could not be made fail the call, as when the client has been closed.
    const isDud = (attempt: HttpAttempt): boolean =>
      isDenied(attempt) || (attempt === hedge?.attempt && !attempt.response);
    if (!hedge || !(earlierFailed || isDud(earlier))) return earlier;

    // The other attempt may be queued for this one's connection.
    quietly(() => setAside(earlier));
    const later = await (earlier === hedge.attempt ? first : hedge).sent;
    if (!(await judge(call, later))) return isDud(later) ? earlier : later;
    if (isDenied(later)) return earlier;
    inheritHint(later, earlier, now() - arrived);
    return later;
  }

  /** Ends every attempt but the one that is kept, and frees what they hold. */
  async end(kept: HttpAttempt | undefined): Promise<void> {
    const losers = this.#runners.filter(({ attempt }) => attempt !== kept);
    if (losers.length) this.#abort(new DOMException('Another attempt ended first', 'AbortError'));
    this.#unlisten();
    for (const { attempt, sent } of losers) {
      await sent.catch(noop);
      // An answer that came too late to be judged has a body that nobody else knows of.
      if (attempt.outcome && !attempt.verdict && !attempt.lateReply) dropUnjudged(attempt);
      attempt.cancel();
      this.#call.guards?.release(attempt);
    }
    this.#orderHistory();
  }

  /** Ends the attempts that are still out. */
  #abort(reason: unknown): void {
    for (const { attempt } of this.#runners) {
      if (!attempt.outcome) attempt.controller?.abort(reason);
    }
  }

  /** Attempts enter the history as they end, but it lists them as they were sent. */
  #orderHistory(): void {
    const { history } = this.#call;
    const [first, hedge] = this.#runners.map(({ attempt }) => attempt.record as AttemptRecord);
    if (first && hedge && history.at(-1) === first) history.splice(-2, 2, first, hedge);
  }
}

function dropUnjudged({ reply, transfer, outcome, record }: HttpAttempt): void {
  const answer = reply ?? transfer?.reply(outcome as Outcome<unknown>);
  answer?.cancel();
  if (answer && record) record.status = answer.status;
}

/** The retry must honour both hints. A failover keeps those of different endpoints apart. */
function inheritHint(heir: HttpAttempt, other: HttpAttempt, age: number): void {
  const left = Math.ceil((other.hint ?? 0) - age);
  if (heir.request.url !== other.request.url || left <= (heir.hint ?? 0)) return;
  heir.hint = left;
  heir.paced = other.paced ?? false;
}
