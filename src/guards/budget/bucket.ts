import type { Call } from '../../core/call.js';
import { after, now } from '../../core/time.js';
import type { KeyState } from '../keyed.js';
import { Queue, type Waiter } from '../queues/queue.js';

export interface BudgetOptions {
  /**
   * The tokens that a full bucket holds; a retry costs one.
   * @default 100
   */
  burst?: number | undefined;
  /**
   * Tokens gained per second. With 0, a retry that has no token gives up once its whole backoff
   * schedule would have run out, or after a minute if `maxRetries` is `Infinity`.
   * @default 5
   */
  perSecond?: number | undefined;
  /**
   * Tokens gained per first attempt.
   * @default 0.1
   */
  ratio?: number | undefined;
}

// Each constant says what it buys. The figures are rows of `npm run bench:storm` without it.

/**
 * The weight of the newest request in the share that fails. It is small so that bad luck does not
 * look like overload: at 0.03, a server that fails half at random completes 60% and not 93%.
 */
const REQUEST_WEIGHT = 0.01;
/**
 * The weight of the newest retried call in the share that is lost. It is larger, since such calls
 * are few: at 0.01, a rate limit with no hint gets 3.3 requests a call and not 2.1.
 */
const CALL_WEIGHT = 0.03;
/** Below this share of lost calls, parked retries stay. At that rate limit, 7% more calls complete. */
const TOLERABLE_LOSS = 0.1;
/** The share of failing requests at which a loss means overload. At 0.5, half at random would. */
const OVERLOAD_BEGINS = 0.65;
/**
 * The share at which overload goes on. It is lower, because holding retries back lowers it: with
 * one threshold, an overloaded server gets 1.24 requests a call and not 1.16.
 */
const OVERLOAD_LASTS = 0.5;
/**
 * Overload ends after this many recoveries with no loss. Without that, a server that comes back
 * flaky from an outage completes 66% and not 81%.
 */
const PROBATION = 40;
/** It also ends once no new call has failed for this long, which cuts the last wait from 9 s to 6 s. */
const CALM_MS = 1000;
/** In overload a first attempt earns this part of `ratio`: 1.10 requests a call in an outage, not 1.15. */
const OVERLOAD_EARNING = 0.5;
/** Up to this share of `burst`, callers are few. Thirty callers then get all their retries, not one. */
const FEW_CALLERS = 1 / 3;
/** Tokens come this much faster for few callers, whose slowest call then takes 5 s and not 19 s. */
const FEW_CALLERS_SPEED = 4;

/** How long endless retries wait for a token that only other traffic can bring. */
const NO_REFILL_PATIENCE_MS = 60_000;

/** A retry that waits for a token. */
export interface Parked extends Waiter {
  readonly retriesLeft: number;
  readonly order: number;
  readonly wake: (funded: boolean) => void;
  readonly cancelTimer: () => void;
}

/**
 * The retry tokens of one key, and the retries that are parked until one comes.
 * - Normally, a call that recovers repays its tokens, and lost calls make overdue retries give up.
 * - In overload, most requests fail, so a recovery repays nothing.
 * - With few callers, tokens come faster, and no retry gives up early.
 */
export class TokenBucket implements KeyState {
  readonly #burst: number;
  readonly #perSecond: number;
  readonly #ratio: number;
  #tokens: number;
  #countedAt = now();
  #calls = 0;
  /** The most calls at once since there were none. */
  #peak = 0;
  /** The share of recent requests that failed, first attempts included. */
  #failing = 0;
  /** The share of recent retried calls that were lost. At first, one loss tips it. */
  #losing = TOLERABLE_LOSS;
  #probation = 0;
  #joinedAt = 0;
  #parkings = 0;
  /** Calls near their end go first: they tell soonest whether retries help. */
  readonly #parked = new Queue<Parked>(
    (a, b) => a.retriesLeft - b.retriesLeft || a.order - b.order,
  );
  /** Parked retries whose backoff schedule would have run out by now. */
  readonly #overdue = new Set<Parked>();

  constructor({ burst = 100, perSecond = 5, ratio = 0.1 }: BudgetOptions) {
    this.#tokens = this.#burst = burst;
    this.#perSecond = perSecond;
    this.#ratio = ratio;
  }

  get inUse(): boolean {
    return this.#calls > 0;
  }

  get disposable(): boolean {
    return this.#level >= this.#burst;
  }

  join(): void {
    this.deposit(0);
    this.#joinedAt = now();
    this.#peak = Math.max(this.#peak, ++this.#calls);
  }

  leave(): void {
    if (--this.#calls === 0) this.#peak = this.#probation = 0;
  }

  /** Counts a request as a success until `failed` says otherwise. */
  sent(first: boolean): void {
    this.#failing *= 1 - REQUEST_WEIGHT;
    if (first) this.deposit(this.#overloaded ? this.#ratio * OVERLOAD_EARNING : this.#ratio);
  }

  failed(): void {
    this.#failing = Math.min(this.#failing + REQUEST_WEIGHT, 1);
  }

  /** Repays all that the call used plus one, so that a queue drains by doubling. */
  recovered(used: number): void {
    this.#losing *= 1 - CALL_WEIGHT;
    if (this.#overloaded) this.#probation--;
    else this.deposit(used + 1);
  }

  /** A call used tokens and failed all the same. Nothing less is evidence of an outage. */
  lost(): void {
    this.#losing += (1 - this.#losing) * CALL_WEIGHT;
    if (this.#few) return;
    if (this.#failing > (this.#overloaded ? OVERLOAD_LASTS : OVERLOAD_BEGINS))
      this.#probation = PROBATION;
    if (this.#overloaded || this.#losing > TOLERABLE_LOSS) {
      for (const parked of this.#overdue) this.unpark(parked, false);
    }
  }

  /** Adds tokens, and gives them to parked retries first. */
  deposit(tokens: number): void {
    this.#tokens = this.#level + tokens;
    this.#countedAt = now();
    while (this.#parked.top && this.#withdraw()) this.unpark(this.#parked.top, true);

    this.#parked.wakeIn((1 - this.#tokens) / this.#perMs, () =>
      // Timers and the clock may disagree, and do where only the timers are faked.
      this.deposit(Math.max(0, 1 - this.#level)),
    );
  }

  take(): boolean {
    this.deposit(0);
    return this.#withdraw();
  }

  /** `patience` is the time that is left of the call's backoff schedule. */
  park(
    call: Call,
    retriesLeft: number,
    used: number,
    patience: number,
    wake: Parked['wake'],
  ): Parked {
    const stranded = patience === Infinity && !this.#perSecond;
    const parked: Parked = {
      call,
      retriesLeft,
      order: this.#parkings++,
      wake,
      cancelTimer: after(
        stranded ? NO_REFILL_PATIENCE_MS : patience,
        () => {
          // Calls that have used tokens stay, since they bring the evidence.
          const hopeless = !used && this.#overloaded && this.#failing > OVERLOAD_LASTS;
          // With no refill, evidence may never come.
          if (hopeless || !this.#perSecond) this.unpark(parked, false);
          else this.#overdue.add(parked);
        },
        call.policy.unref,
      ),
    };
    this.#parked.add(parked);
    this.deposit(0);
    return parked;
  }

  unpark(parked: Parked, funded: boolean): void {
    if (!this.#parked.delete(parked)) return;
    this.#overdue.delete(parked);
    parked.cancelTimer();
    parked.wake(funded);
  }

  #withdraw(): boolean {
    if (this.#tokens < 1) return false;
    this.#tokens--;
    return true;
  }

  get #level(): number {
    const earned = Math.max(0, now() - this.#countedAt) * this.#perMs;
    return Math.min(this.#tokens + earned, this.#burst);
  }

  get #perMs(): number {
    return (this.#perSecond / 1000) * (this.#few ? FEW_CALLERS_SPEED : 1);
  }

  /** Then a retry succeeds only in another request's place, and repaying it would feed the jam. */
  get #overloaded(): boolean {
    return this.#probation > 0 && now() - this.#joinedAt < CALM_MS;
  }

  /** A few callers cannot overload a server, so they are slowed down but never refused. */
  get #few(): boolean {
    return this.inUse && this.#peak <= this.#burst * FEW_CALLERS;
  }
}
