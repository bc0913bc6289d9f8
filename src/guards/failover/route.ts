import { now } from '../../core/time.js';
import type { HttpAssessed } from '../../http/attempt.js';
import type { HttpCall } from '../../http/call.js';
import { canSendTwice } from '../../http/rules/safety.js';
import type { Base } from './endpoints.js';
import type { Status, Statuses } from './status.js';

/** Keeps a rounding error from adding a millisecond to a hint. */
const EPSILON_MS = 1e-6;

/** One call's dealings with one endpoint. */
export interface Visit {
  tries: number;
  /** When the endpoint asked this call to come back, on the clock of `now()`. */
  notBefore: number;
  /** The end of a pause that the call has waited out. It holds when a test fakes only the timers. */
  waitedUntil: number;
  /** The id of the attempt that a later guard would not let go there. */
  refused?: number;
  /** Whether the endpoint has turned the call away for want of credentials. */
  isDenied?: boolean;
}

/** An endpoint, as it stands for one attempt. */
export interface Choice {
  readonly base: Base;
  readonly status: Status;
  readonly visit: Visit;
  readonly isUp: boolean;
  /** When the pause that it asked for ends, and the milliseconds until then. */
  readonly readyAt: number;
  readonly wait: number;
  /** Whether that is more than the call will wait. */
  readonly isTooLate: boolean;
}

/** Where one call has been, and so where it should go next. */
export class Route {
  /** The only endpoint that the next attempt may go to. */
  pinned: Base | undefined;
  /** Whether the call follows a redirect that another call got. */
  isRedirected = false;
  /** The endpoint that a redirect has named. Any other would only name it again. */
  referred: Base | undefined;
  /** The endpoints that we sent the call to in place of its own, and that hooks have thus seen. */
  readonly detours: Set<Base>;
  /** Whether the call fetches the rest of a body. */
  readonly isResumed: boolean;
  /** The attempt that is being retried. */
  last: HttpAssessed | undefined;
  /** The id of the retry that was let off its backoff, because it was to go to a new endpoint. */
  excused: number | undefined;
  /** The attempt that has waited for an endpoint, and the time at which its patience ends. */
  waiter: { readonly id: number; readonly until: number } | undefined;
  readonly call: HttpCall;
  readonly #bases: readonly Base[];
  readonly #visits = new Map<Base, Visit>();

  /** `earlier` is the route of the call whose download this one resumes. */
  constructor(call: HttpCall, bases: readonly Base[], earlier: Route | undefined) {
    this.detours = earlier?.detours ?? new Set();
    this.isResumed = earlier !== undefined;
    this.call = call;
    this.#bases = bases;
  }

  visit(base: Base): Visit {
    const visit = this.#visits.get(base) ?? { tries: 0, notBefore: 0, waitedUntil: 0 };
    this.#visits.set(base, visit);
    return visit;
  }

  noteHint(base: Base, hint: number | undefined): void {
    if (hint) this.visit(base).notBefore = now() + hint;
  }

  /**
   * The best endpoint for an attempt that will wait up to `patience` milliseconds. There is none
   * only if later guards have refused them all.
   */
  choose(id: number, statuses: Statuses, patience: number): Choice | undefined {
    const canMoveOn = canSendTwice(this.call);
    let best: Choice | undefined;
    const only = this.pinned ?? this.referred;
    for (const base of only ? [only] : this.#bases) {
      const visit = this.visit(base);
      if (visit.refused === id) continue;
      const status = statuses.of(base);
      const readyAt = Math.max(status.heldUntil, visit.notBefore);
      const left = readyAt > visit.waitedUntil ? readyAt - now() : 0;
      const wait = Math.max(0, Math.ceil(left - EPSILON_MS));
      const isTooLate = wait > 0 && (wait > patience || wait === Infinity);
      const isUp = status.admits(canMoveOn);
      const choice = { base, status, visit, isUp, readyAt, wait, isTooLate };
      if (isFresh(choice)) return choice;
      if (!best || isBetter(choice, best)) best = choice;
    }
    return best;
  }
}

/** Healthy, ready, and new to this call: nothing is better, and it needs no backoff. */
export const isFresh = ({ isUp, wait, visit }: Choice): boolean => isUp && !wait && !visit.tries;

/** What counts against an endpoint, the gravest first. */
const drawbacks = ({ isTooLate, isUp, status, wait, visit }: Choice): number[] => [
  Number(visit.isDenied ?? false),
  Number(isTooLate),
  Number(!isUp),
  // One that is down ranks below one that is coming back and has no room just now.
  Number(!isUp && status.isOpen),
  wait,
  visit.tries,
];

/** In a tie the order of the list decides. */
function isBetter(choice: Choice, best: Choice): boolean {
  const theirs = drawbacks(best);
  const gaps = drawbacks(choice).map((ours, at) => ours - (theirs[at] ?? 0));
  return (gaps.find(Boolean) ?? 0) < 0;
}
