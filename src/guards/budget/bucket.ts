import type { Call } from '../../core/call.js';
import { after, now } from '../../core/time.js';
import type { KeyState } from '../keyed.js';
import { Queue, type Waiter } from '../queue.js';

export interface BudgetOptions {
  /**
   * The tokens that a full bucket holds; a retry costs one.
   * @default 100
   */
  burst?: number | undefined;
  /**
   * Tokens gained per second.
   * @default 5
   */
  perSecond?: number | undefined;
  /**
   * Tokens gained per first attempt.
   * @default 0.1
   */
  ratio?: number | undefined;
}

/** The weights of the newest request and of the newest call in their running shares. */
const REQUEST_WEIGHT = 0.01;
const CALL_WEIGHT = 0.03;
/** A server that loses more of its retried calls than this is in trouble. */
const TOLERABLE_LOSS = 0.1;
/** The share of failing requests at which a loss shows that the server is swamped. */
const SWAMPED = 0.65;
/** The share at which it still is: lower, because holding retries back lowers it. */
const MOST = 0.5;
/** A swamped server is trusted again after this many recoveries with no loss... */
const PROBATION = 40;
/** ...or once no new call has failed for this long. */
const CALM_MS = 1000;
/** How much faster tokens come for a few callers, who cannot be turned away instead. */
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
 * The retry tokens of one key, and the retries that wait for them. It has three moods:
 * - Normal: a recovery repays its tokens, and lost calls send the overdue retries home.
 * - Swamped, while on probation: most requests fail, so recoveries repay nothing.
 * - Few callers: tokens come faster, and nobody is sent home.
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
    if (first) this.deposit(this.#swamped ? this.#ratio / 2 : this.#ratio);
  }

  failed(): void {
    this.#failing = Math.min(this.#failing + REQUEST_WEIGHT, 1);
  }

  /** Repays all that the call used plus one, so that a queue drains by doubling. */
  recovered(used: number): void {
    this.#losing *= 1 - CALL_WEIGHT;
    if (this.#swamped) this.#probation--;
    else this.deposit(used + 1);
  }

  /** A call used tokens and failed all the same. Nothing less is evidence of an outage. */
  lost(): void {
    this.#losing += (1 - this.#losing) * CALL_WEIGHT;
    if (this.#few) return;
    if (this.#failing > (this.#swamped ? MOST : SWAMPED)) this.#probation = PROBATION;
    if (this.#swamped || this.#losing > TOLERABLE_LOSS) {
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
          const hopeless = !used && this.#swamped && this.#failing > MOST;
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
  get #swamped(): boolean {
    return this.#probation > 0 && now() - this.#joinedAt < CALM_MS;
  }

  /** A few callers are no storm: they are paced, but never turned away. */
  get #few(): boolean {
    return this.inUse && this.#peak <= this.#burst / 3;
  }
}
