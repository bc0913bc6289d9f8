import type { Planned } from '../core/attempt.js';
import { onAbort } from '../core/signals.js';
import { now } from '../core/time.js';
import { noop, quietly } from '../core/values.js';
import type { Http, HttpJudged, HttpSent } from '../http/attempt.js';
import type { HttpCall } from '../http/call.js';
import { isDenial } from '../http/messages/credentials.js';
import { setAside } from '../http/steps/last-response.js';
import { cancel } from '../http/steps/steps.js';

/** An attempt that has left, with its later stages as it reaches them. */
interface Runner {
  readonly planned: Planned<Http>;
  readonly controller: AbortController;
  readonly arrival: Promise<HttpSent>;
  sent?: HttpSent;
  judged?: HttpJudged;
}

/** An attempt of one call and, if it is slow, the hedge that runs beside it. */
export class Race {
  readonly first: Runner;
  readonly #call: HttpCall;
  readonly #last: HttpJudged | undefined;
  readonly #runners: Runner[] = [];
  readonly #unlisten: () => void;

  constructor(call: HttpCall, attempt: Planned<Http>, last: HttpJudged | undefined) {
    const { signal } = call;
    this.#call = call;
    this.#last = last;
    this.first = this.start(attempt, last);
    this.#unlisten = signal ? onAbort(signal, () => this.#abort(signal.reason)) : noop;
  }

  /** Sends an attempt in such a way that it can be cancelled. */
  start(planned: Planned<Http>, last?: HttpJudged): Runner {
    const call = this.#call;
    const controller = new AbortController();
    const attempt = { ...planned, controller, signal: controller.signal };
    const arrival = call.steps.send(call, attempt, last).then((sent) => {
      runner.sent = sent;
      return sent;
    });
    const runner: Runner = { planned, controller, arrival };
    this.#runners.push(runner);
    return runner;
  }

  /**
   * The first attempt that needs no retry, or else the one to retry from. They are judged one at a
   * time, so that a call's callbacks never overlap and none is running when the race ends.
   */
  async winner(): Promise<HttpJudged> {
    const { first } = this;
    const [, hedge] = this.#runners;
    if (!hedge) return this.#judge(first);
    const { id } = await Promise.race([first.arrival, hedge.arrival]);
    const arrived = now();
    const [leader, other] = id === first.planned.id ? [first, hedge] : [hedge, first];
    // Another origin may not know the caller, whose credentials stay with their own.
    const isDenied = ({ id, request: { origin }, reply }: HttpJudged): boolean =>
      id === hedge.planned.id &&
      origin !== first.planned.request.origin &&
      origin !== this.#call.request.origin &&
      isDenial(reply?.status);
    // Nor must a hedge that could not be made fail the call, as when the client has been closed.
    const isDud = (attempt: HttpJudged): boolean =>
      isDenied(attempt) || (attempt.id === hedge.planned.id && !attempt.response);

    const earlier = await this.#judge(leader);
    if (earlier.ruling !== 'retry' && !isDud(earlier)) return earlier;
    // The other attempt may be queued for this one's connection.
    quietly(() => setAside(earlier));
    const later = await this.#judge(other);
    if (later.ruling !== 'retry') return isDud(later) ? earlier : later;
    return isDenied(later) ? earlier : withHintOf(later, earlier, now() - arrived);
  }

  /** Ends every attempt but the one that is kept, and frees what they hold. */
  async end(kept: HttpJudged | undefined): Promise<void> {
    const losers = this.#runners.filter(({ planned }) => planned.id !== kept?.id);
    if (losers.length) this.#abort(new DOMException('Another attempt ended first', 'AbortError'));
    this.#unlisten();
    for (const { planned, arrival } of losers) {
      await arrival.then(cancel, noop);
      this.#call.guards?.release(planned);
    }
    // Attempts enter the history as they end, but it lists them as they were sent.
    const { history } = this.#call;
    const [first, hedge] = this.#runners.map(({ sent }) => sent?.record);
    if (first && hedge && history.at(-1) === first) history.splice(-2, 2, first, hedge);
  }

  async #judge(runner: Runner): Promise<HttpJudged> {
    const call = this.#call;
    const last = runner === this.first ? this.#last : undefined;
    runner.judged = await call.steps.judge(call, await runner.arrival, last);
    return runner.judged;
  }

  /** Ends the attempts that are still out. */
  #abort(reason: unknown): void {
    for (const { sent, controller } of this.#runners) if (!sent) controller.abort(reason);
  }
}

/** The retry must honour both hints. A failover keeps those of different endpoints apart. */
function withHintOf(heir: HttpJudged, other: HttpJudged, age: number): HttpJudged {
  const hint = Math.ceil((other.hint ?? 0) - age);
  if (heir.request.url !== other.request.url || hint <= (heir.hint ?? 0)) return heir;
  return { ...heir, hint, paced: other.paced };
}
