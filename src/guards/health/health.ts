// Whether a server is up, as the breaker and the failover both judge it.
import type { Assessed, Kind } from '../../core/attempt.js';
import type { Call } from '../../core/call.js';
import type { Permit } from '../../core/guard.js';
import { now } from '../../core/time.js';
import { isHttp } from '../../http/attempt.js';
import type { KeyState } from '../keyed.js';
import { Outcomes } from './outcomes.js';

/** The first gap between probes, as a share of `maxOpen`. A short outage then ends soon for us too. */
const FIRST_GAP = 1 / 8;
/** The attempts that may be out at the start of a ramp. Each success adds one. */
const RAMP_START = 2;
/** A ramp also doubles this often, so that hung attempts or a lull cannot keep it narrow. */
const RAMP_DOUBLING_MS = 1000;
/** The successes that a ramp needs to end, so that one lucky probe does not bring all traffic back. */
const RAMP_SUCCESSES = 3;
/** A ramp is judged on this few outcomes, so that a false dawn costs few calls. */
const RAMP_MINIMUM = 5;
/** An outage that nobody has asked about for this long must not refuse the next burst of calls. */
const LAPSE_MS = 60_000;
/** Outcomes are kept through a lull this long, so that a quiet client can collect enough. */
const MEMORY_MS = 600_000;

export type HealthState = 'closed' | 'open' | 'half-open';

export interface HealthSettings {
  readonly threshold: number;
  readonly minimum: number;
  readonly maxOpen: number;
  /** Whether failures are remembered through any lull. That suits a guard which refuses no call. */
  readonly isLasting?: boolean;
}

export const DEFAULT_HEALTH: HealthSettings = { threshold: 0.9, minimum: 20, maxOpen: 2000 };

interface Closed {
  readonly state: 'closed';
  readonly outcomes: Outcomes;
}

interface Open {
  readonly state: 'open';
  probeAt: number;
  gap: number;
}

interface HalfOpen {
  readonly state: 'half-open';
  readonly outcomes: Outcomes;
  readonly since: number;
  passed: number;
  inFlight: number;
  /** How often the ramp has been full. */
  fills: number;
}

type Phase = Closed | Open | HalfOpen;
type Result = 'passed' | 'failed' | 'unknown' | 'unsent';
type Report = (result: Result) => void;

/** The permit of an attempt that is being followed. */
export type Watch<K extends Kind = Kind> = Required<Pick<Permit<K>, 'confirm' | 'release'>>;

/** The health of one server: closed while it is up, open while it is down, half-open in between. */
export class Health implements KeyState {
  readonly #settings: HealthSettings;
  readonly #onChange: (state: HealthState, previous: HealthState) => void;
  /** The calls whose failure has been counted. That of their retries is no news. */
  readonly #counted = new WeakSet<Call>();
  #phase: Phase;
  #permits = 0;
  #usedAt = now();

  constructor(
    settings: HealthSettings,
    onChange: (state: HealthState, previous: HealthState) => void,
  ) {
    this.#settings = settings;
    this.#onChange = onChange;
    this.#phase = this.#closed();
  }

  get inUse(): boolean {
    return this.#permits > 0;
  }

  get disposable(): boolean {
    const phase = this.#phase;
    if (phase.state !== 'closed' || now() <= this.#usedAt + MEMORY_MS) return false;
    return !(this.#settings.isLasting && phase.outcomes.lastFailed);
  }

  get state(): HealthState {
    return this.#current().state;
  }

  /** Milliseconds until a probe is due, if it is open. Below 0, the probe is that much overdue. */
  get untilProbe(): number | undefined {
    const phase = this.#current();
    return phase.state === 'open' ? phase.probeAt - now() : undefined;
  }

  /** Whether an attempt may go now. */
  admits(): boolean {
    const phase = this.#current();
    this.#usedAt = now();
    if (phase.state === 'open') return now() >= phase.probeAt;
    return phase.state === 'closed' || !isFull(phase);
  }

  /** Follows an attempt to its outcome, whether or not `admits` was in favour of it. */
  watch(call: Call): Watch {
    const phase = this.#current();
    const report = phase.state === 'open' ? this.#probe(phase) : this.#sample(phase, call);
    this.#permits++;
    return {
      confirm: async () => phase.state === 'open' || this.state !== 'open',
      release: (end, isRetried) => {
        this.#permits--;
        this.#usedAt = now();
        if (typeof end === 'object') weigh(end, isRetried, report);
        else report(end === 'unsent' ? end : 'unknown');
      },
    };
  }

  #probe(phase: Open): Report {
    const { maxOpen } = this.#settings;
    const due = phase.probeAt;
    // The turn ends by the clock, so a probe that hangs delays the next and cannot prevent it.
    const turnEnds = now() >= due ? now() + maxOpen : undefined;
    phase.probeAt = turnEnds ?? due;
    return (result) => {
      if (this.#phase !== phase) return;
      if (result === 'passed') {
        const ramp = { since: now(), passed: 0, inFlight: 0, fills: 0 };
        this.#enter({ ...this.#closed(), state: 'half-open', ...ramp });
      } else if (phase.probeAt === turnEnds) {
        if (result !== 'unsent') phase.gap = Math.min(phase.gap * 2, maxOpen);
        phase.probeAt = result === 'unsent' ? due : Math.min(turnEnds, now() + phase.gap);
      }
    };
  }

  #sample(phase: Closed | HalfOpen, call: Call): Report {
    const { threshold, minimum, maxOpen } = this.#settings;
    const { outcomes } = phase;
    const ramp = phase.state === 'half-open' ? phase : undefined;
    const fills = ramp?.fills;
    if (ramp) ramp.inFlight++;
    if (ramp && isFull(ramp)) ramp.fills++;
    const order = outcomes.begin();

    return (result) => {
      if (ramp) ramp.inFlight--;
      const isNews = result === 'failed' && !this.#counted.has(call);
      if (isNews) this.#counted.add(call);
      outcomes.end(order, isNews || (result === 'passed' ? false : undefined));
      if (this.#phase !== phase) return;

      if (
        isNews &&
        outcomes.areFailing(threshold, Math.min(minimum, ramp ? RAMP_MINIMUM : minimum))
      ) {
        const gap = maxOpen * FIRST_GAP;
        this.#enter({ state: 'open', gap, probeAt: now() + gap });
      } else if (ramp && result === 'passed') {
        // A ramp that was never full in a whole round trip is as wide as the traffic.
        const isOver = ++ramp.passed >= RAMP_SUCCESSES && ramp.fills === fills;
        if (isOver) this.#enter({ state: 'closed', outcomes });
      }
    };
  }

  #current(): Phase {
    const phase = this.#phase;
    const lapsed =
      phase.state === 'open' &&
      !this.#settings.isLasting &&
      now() > Math.max(phase.probeAt, this.#usedAt) + LAPSE_MS;
    if (lapsed) this.#enter(this.#closed());
    return this.#phase;
  }

  #closed(): Closed {
    return { state: 'closed', outcomes: new Outcomes(this.#settings.minimum) };
  }

  #enter(phase: Phase): void {
    const previous = this.#phase.state;
    this.#phase = phase;
    this.#onChange(phase.state, previous);
  }
}

const isFull = ({ inFlight, passed, since }: HalfOpen): boolean =>
  inFlight >= (RAMP_START + passed) * 2 ** Math.floor((now() - since) / RAMP_DOUBLING_MS);

/** Reports what an attempt shows. Only a transient failure counts against the server. */
function weigh(attempt: Assessed, isRetried: Promise<boolean> | undefined, report: Report): void {
  const received = isHttp(attempt) && attempt.response ? attempt.reply?.status : undefined;
  const status = attempt.throttled ? 429 : received;
  // A server that says 404 or 429 is up, even if the caller has those retried.
  const isSuspect = attempt.failed && (status === undefined || status >= 500 || status === 408);
  // A caller who wants no retry has not said that the server is up. But under `retry()` every error
  // is transient, until `shouldRetry` says which are the caller's own.
  const isPlainFault = attempt.transient && (attempt.timedOut || isHttp(attempt));
  const conclude = (isFault: boolean): void => {
    // To decline a later retry may only mean "enough".
    const isDoubtful = attempt.transient && attempt.number !== 1;
    report(isFault ? 'failed' : isDoubtful ? 'unknown' : 'passed');
  };
  if (!isSuspect) {
    report('passed');
  } else if (!isPlainFault && isRetried) {
    isRetried.then(conclude, () => conclude(attempt.transient));
  } else {
    conclude(attempt.transient);
  }
}
