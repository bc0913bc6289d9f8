import { channels, describeError, hasAudience } from './diagnostics.js';
import { recordInfo } from './info.js';
import { retryLimit } from './options.js';
import { failure, type Outcome, success, unwrap } from './outcome.js';
import { createSchedule, type Schedule } from './schedule.js';
import type { Signal } from './signals.js';
import { now, race, sleep } from './time.js';
import type { CommonOptions, Context, Reason, RetryInfo } from './types.js';
import { quietly } from './values.js';

/** The default verdict on an outcome. */
export interface Verdict {
  failed: boolean;
  transient: boolean;
}

/** A reason to stop, or `undefined` to go on. */
export type Refusal = Reason | undefined;

/** Whether a policy has a deadline, or a callback that is told `elapsed`. */
const watchesClock = <C extends Context>(
  policy: CommonOptions<C> & { beforeRetry?: unknown },
): unknown =>
  policy.totalTimeout ||
  policy.shouldRetry ||
  policy.onRetry ||
  policy.onGiveUp ||
  policy.delay ||
  policy.beforeRetry;

/**
 * One call and the one retry loop. A subclass says how to make an attempt and what its outcome
 * means; limits, waits, timeouts, aborts and callbacks are all here.
 */
export abstract class Call<T, C extends Context, P extends CommonOptions<C>> {
  protected readonly policy: P;
  protected signal: Signal | undefined;
  protected attempts = 0;
  protected waited = 0;
  /** The latest outcome: what the caller gets if the call stops now. */
  protected outcome: Outcome<T> | undefined;
  /** The latest attempt's own controller, which exists only under a timeout. */
  protected controller: AbortController | undefined;
  /** Whether one of our timeouts ended the latest attempt. */
  protected timedOut = false;
  /** The value of `elapsed` at which the total timeout ends the call. */
  protected deadline: number;
  #expired = false;
  #schedule: Schedule<C> | undefined;
  #started: number | undefined;

  constructor(policy: P, signal: Signal | undefined) {
    this.policy = policy;
    this.signal = signal;
    this.deadline = policy.totalTimeout ?? Infinity;
    // Reading the clock is a quarter of the cost of a plain success.
    if (watchesClock(policy) || hasAudience()) this.#started = now();
  }

  /** Makes one attempt. `signal` is given only under a timeout, and then includes the caller's. */
  protected abstract send(signal: AbortSignal | undefined): T | PromiseLike<T>;
  /** Whether a first result can be handed back with no further look. */
  protected abstract accepts(value: T): boolean;
  protected abstract assess(outcome: Outcome<T>): Verdict;
  /** What the callbacks' context holds beside `attempt` and `elapsed`. */
  protected abstract details(): object;
  /** What a diagnostics message holds beside the counts. Nothing secret may go here. */
  protected abstract summary(): object;
  /** Releases what the call holds, just before its outcome is handed back. */
  protected abstract finish(reason: Refusal): void;
  /** Objects to a retry that is otherwise wanted. */
  protected refuse?(): Promise<Refusal>;
  /** Runs before an attempt, outside its timeout. A first attempt runs it only through `loop`. */
  protected prepare?(): Promise<Refusal>;
  /** Drops the latest outcome, because an error is about to take its place. */
  protected abandon?(): void;

  /** Makes the first attempt, and enters the loop only if there is something to decide. */
  run(): Promise<T> {
    if (this.signal?.aborted) return this.loop();
    return this.#attempt().then(
      (value) =>
        !this.policy.shouldRetry && !this.controller && this.accepts(value)
          ? value
          : this.loop(success(value)),
      (error) => this.loop(failure(error)),
    );
  }

  /** Goes on from an outcome, or from the start if there is none, until the call settles. */
  protected async loop(outcome?: Outcome<T>): Promise<T> {
    this.outcome = outcome;
    let stop: Refusal | 'accepted';
    try {
      for (;;) {
        stop = this.outcome && (await this.#backOff(this.outcome));
        stop ??= await this.prepare?.();
        if (stop) break;
        if (this.signal?.aborted) throw this.signal.reason;
        if (this.remaining <= 0) throw this.#expire();
        this.outcome = await this.#attempt().then(success, failure);
      }
    } catch (error) {
      this.abandon?.();
      this.outcome = failure(error);
      stop = this.#interruption() ?? 'callback-error';
    }
    return this.#settle(stop === 'accepted' ? undefined : stop);
  }

  /** Decides whether to retry, and if so waits. */
  async #backOff(outcome: Outcome<T>): Promise<Refusal | 'accepted'> {
    const { shouldRetry, onRetry } = this.policy;
    const { failed, transient } = this.assess(outcome);
    if (failed && this.#interruption()) throw outcome.ok ? this.signal?.reason : outcome.error;

    const wanted = (shouldRetry && (await this.guard(shouldRetry(this.context())))) ?? transient;
    if (!wanted) return failed ? 'not-transient' : 'accepted';
    if (this.attempts > retryLimit(this.policy)) return 'exhausted';
    const refusal = await this.refuse?.();
    if (refusal) return refusal;

    const delay = this.nextDelay();
    if (onRetry && delay < this.remaining) await this.guard(onRetry(this.context({ delay })));
    if (delay >= this.remaining) return 'total-timeout';
    this.#publish('retry', { delay });
    return this.pause(delay);
  }

  protected nextDelay(): number {
    this.#schedule ??= createSchedule(this.policy);
    return this.#schedule(this.context());
  }

  protected async pause(delay: number): Promise<Refusal> {
    await sleep(delay, this.signal);
    this.waited += delay;
    return undefined;
  }

  #attempt(): Promise<T> {
    this.attempts++;
    this.timedOut = false;
    const { attemptTimeout = Infinity } = this.policy;
    const { remaining } = this;
    const limit = Math.min(attemptTimeout, remaining);
    const controller = limit < Infinity ? new AbortController() : undefined;
    this.controller = controller;
    if (!controller) return this.#send();

    // The timer comes first, so that it counts what the attempt does before it yields.
    let begin!: (attempt: Promise<T>) => void;
    const attempt = new Promise<T>((resolve) => {
      begin = resolve;
    });
    const timed = race(attempt, this.signal, limit, () => {
      this.timedOut = true;
      throw limit < remaining ? this.timeoutError(`attemptTimeout of ${limit} ms`) : this.#expire();
    });
    begin(this.#send(controller.signal));
    return timed.catch((error) => {
      if (this.timedOut || this.signal?.aborted) controller.abort(error);
      throw error;
    });
  }

  #send(signal?: AbortSignal): Promise<T> {
    try {
      return Promise.resolve(this.send(signal));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #settle(reason: Refusal): T {
    if (reason) {
      this.#publish('give-up', { reason });
      quietly(() => this.policy.onGiveUp?.(this.context({ reason })));
    }
    this.finish(reason);
    const outcome = this.outcome as Outcome<T>;
    const subject = outcome.ok ? outcome.value : outcome.error;
    // An abort reason may be shared by many calls, so it cannot speak for this one.
    if ((reason || this.attempts > 1) && subject !== this.signal?.reason) {
      this.record(subject, {
        attempts: this.attempts,
        waited: this.waited,
        ...(reason && { reason }),
      });
    }
    return unwrap(outcome);
  }

  protected record(subject: unknown, info: RetryInfo): void {
    recordInfo(subject, info);
  }

  /** Awaits a callback's result, but not past an abort or the total timeout. */
  protected guard<V>(work: V | PromiseLike<V>): Promise<V> {
    return race(work, this.signal, this.remaining, () => {
      throw this.#expire();
    });
  }

  protected context<Extra extends object>(extra?: Extra): C & Extra {
    const { attempts: attempt, elapsed } = this;
    return Object.freeze({ attempt, elapsed, ...this.details(), ...extra }) as C & Extra;
  }

  /** Never less than our own waits, so that it holds when only the timers are faked. */
  protected get elapsed(): number {
    this.#started ??= now();
    return Math.max(now() - this.#started, this.waited);
  }

  protected get remaining(): number {
    return this.deadline < Infinity ? this.deadline - this.elapsed : Infinity;
  }

  protected timeoutError(limit: string): Error {
    return new DOMException(`${limit} exceeded`, 'TimeoutError');
  }

  #expire(): Error {
    this.#expired = true;
    return this.timeoutError(`totalTimeout of ${this.policy.totalTimeout} ms`);
  }

  #interruption(): Refusal {
    if (this.signal?.aborted) return 'aborted';
    return this.#expired ? 'total-timeout' : undefined;
  }

  #publish(name: 'retry' | 'give-up', extra: object): void {
    const channel = channels()[name];
    if (!channel?.hasSubscribers) return;
    channel.publish({
      attempt: this.attempts,
      elapsed: this.elapsed,
      ...describeError(this.context().error),
      ...this.summary(),
      ...extra,
    });
  }
}
