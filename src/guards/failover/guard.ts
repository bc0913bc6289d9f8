import { contextOf, type Stop, timeLeft } from '../../core/call.js';
import type { Guard, Permit, Refusal } from '../../core/guard.js';
import { after, now } from '../../core/time.js';
import type { Reason } from '../../core/types.js';
import { noop } from '../../core/values.js';
import { type HttpAttempt, sentRequest } from '../../http/attempt.js';
import type { HttpCall } from '../../http/call.js';
import { hasCredentials, isDenial } from '../../http/credentials.js';
import { longestWait, spreadHint } from '../../http/hints/wait.js';
import type { OutgoingRequest } from '../../http/request.js';
import { isIdempotent, wasTurnedAway } from '../../http/safety.js';
import { Keyed } from '../keyed.js';
import { revise } from './echoes.js';
import { type Address, addressOf, type Base, requestAt } from './endpoints.js';
import { isSentBack, Redirects } from './redirects.js';
import { type Choice, isFresh, Route } from './route.js';
import { Statuses } from './status.js';

/** Only retries are refused. They have the last outcome to hand back, so nobody sees the error. */
const refusal = (reason: Reason): Refusal => ({ reason, error: new Error() });

const patienceOf = (call: HttpCall): number => Math.min(longestWait(call), timeLeft(call));

/** Polling and a token refresh carry on with the server that answered. */
const isFollowUp = ({ failed, transient, response }: HttpAttempt): boolean =>
  !failed || (!transient && response !== undefined && response.view.status < 500);

/** Whether an attempt was denied, and did nothing, at an origin that got none of its credentials. */
function wasDeniedAsStranger(attempt: HttpAttempt, call: HttpCall): boolean {
  const { reply, request } = attempt;
  if (!reply || !isDenial(reply.status) || request.origin === call.request.origin) return false;
  // `beforeSend` may have a token for the request's own origin alone.
  const hasSomeAtHome = hasCredentials(call.request) || call.policy.beforeSend !== undefined;
  const isHarmless = wasTurnedAway(reply) || isIdempotent(call);
  return isHarmless && hasSomeAtHome && !hasCredentials(sentRequest(attempt));
}

/** Points each attempt at an endpoint. It is the first guard, so the others see where it goes. */
export class FailoverGuard implements Guard {
  readonly #bases: readonly Base[];
  readonly #shareCredentials: boolean;
  readonly #statuses = new Keyed<Statuses>();
  readonly #redirects: Redirects;
  readonly #routes = new WeakMap<HttpCall, Route>();
  /** By exchange, since a download that resumes does so in a new call. */
  readonly #detours = new WeakMap<object, Set<Base>>();
  /** By request, since that is what a resumed download keeps of the attempt that was cut. */
  readonly #sentTo = new WeakMap<OutgoingRequest, Base>();
  /** The attempts that this guard has refused itself, for want of an endpoint. */
  readonly #stranded = new WeakSet<HttpAttempt>();

  constructor(bases: readonly Base[], shareCredentials: boolean) {
    this.#bases = bases;
    this.#shareCredentials = shareCredentials;
    this.#redirects = new Redirects(bases);
  }

  plan(last: HttpAttempt, next: HttpAttempt, call: HttpCall): Stop {
    const from = this.#sentTo.get(last.request);
    const route = this.#routeOf(call);
    // A resumed download starts from an attempt that another loop sent.
    route.isResumed ||= !last.number;
    const stays = route.isResumed || call.applied || (!route.referred && isFollowUp(last));
    route.pinned = stays ? from : undefined;
    route.last = last;
    const address = from && addressOf(this.#bases, call.request.url);
    if (!address) return undefined;

    // The hint may be newer than the one seen at the attempt's release.
    route.noteHint(from, last.hint);
    const choice = this.#choose(next, call, patienceOf(call)) as Choice;
    this.#point(next, call, address, choice.base);
    next.minDelay = Math.max(choice.wait, choice.base === from ? (last.hint ?? 0) : 0);
    next.skipsBackoff = !route.pinned && isFresh(choice);
    choice.visit.waitedUntil = choice.readyAt;
    return undefined;
  }

  acquire(attempt: HttpAttempt, call: HttpCall): Permit | Refusal | undefined {
    const address = addressOf(this.#bases, call.request.url);
    this.#checkDispatcher(call, address);
    const { pinned } = this.#routeOf(call);
    if (address && (pinned || !call.applied)) return this.#enter(attempt, call, address);

    attempt.request = call.request;
    // `beforeRetry` has taken a write out of the list, and away from the origin that may have it.
    const strays = call.applied && pinned && pinned.origin !== call.request.origin;
    if (strays) return this.#refuse(attempt, 'unsafe-method');
    // A redirect may have led here from an endpoint, and may lead on.
    if (!this.#routeOf(call).isRedirected) return undefined;
    return { release: (judged) => judged && this.#redirects.note(attempt, call) };
  }

  reconsider(attempt: HttpAttempt, call: HttpCall): boolean {
    const base = this.#sentTo.get(attempt.request);
    if (!base || this.#stranded.has(attempt)) return false;
    this.#routeOf(call).visit(base).refused = attempt;
    const choice = this.#choose(attempt, call, patienceOf(call));
    return choice !== undefined && !choice.isTooLate;
  }

  /** Takes the best endpoint, after a wait if even that one has asked for a pause. */
  #enter(attempt: HttpAttempt, call: HttpCall, address: Address): Permit | Refusal {
    const deadline = now() + patienceOf(call);
    let leave: Permit['release'] = noop;
    let released = false;

    type Answer = Refusal | undefined;
    const decide = (patience: number): Answer | Promise<Answer> => {
      // `reconsider` has us asked again only while some endpoint is left.
      const choice = this.#choose(attempt, call, patience) as Choice;
      this.#point(attempt, call, address, choice.base);
      const backoff = this.#skippedBackoff(attempt, call, choice);
      if (call.attempts && Math.max(choice.wait, backoff) >= timeLeft(call)) {
        return this.#refuse(attempt, 'total-timeout');
      }
      if (call.attempts && choice.isTooLate) return this.#refuse(attempt, 'retry-after-too-long');
      // A new call is sent all the same, as it would be with no failover, and gets a real answer.
      if (choice.isTooLate || !(choice.wait || backoff)) {
        leave = this.#watch(attempt, call, choice);
        permit.ready = undefined;
        return undefined;
      }
      return new Promise<void>((resolve) => {
        leave = after(Math.max(spreadHint(choice.wait, call), backoff), resolve, call.policy.unref);
      }).then(() => {
        choice.visit.waitedUntil = choice.readyAt;
        return released ? undefined : decide(deadline - now());
      });
    };

    // `ready` is unset once the wait is over, so that we are asked again after another guard's.
    const permit: { ready?: Promise<Answer> | undefined } & Pick<Permit, 'release'> = {
      release(judged) {
        released = true;
        leave(judged);
      },
    };
    const answer = decide(patienceOf(call));
    if (answer && 'reason' in answer) return answer;
    permit.ready = answer;
    return permit;
  }

  /** A retry that was to go to a new endpoint, and now cannot, owes its backoff after all. */
  #skippedBackoff(attempt: HttpAttempt, call: HttpCall, { visit }: Choice): number {
    const { last } = this.#routeOf(call);
    if (!attempt.skipsBackoff || !visit.tries || !last) return 0;
    attempt.skipsBackoff = false;
    return call.schedule?.(contextOf(call, last)) ?? 0;
  }

  #watch(attempt: HttpAttempt, call: HttpCall, choice: Choice): Permit['release'] {
    const { base, status, visit } = choice;
    const permit = status.watch(attempt, call);
    // Counted now, so that a hedge of this attempt goes elsewhere.
    visit.tries++;
    return (judged) => {
      if (!attempt.number) visit.tries--;
      this.#routeOf(call).noteHint(base, judged?.hint);
      permit.release(judged);
      if (judged) this.#review(attempt, call, choice);
    };
  }

  /** An answer that a request got only because we moved it is not the call's last word. */
  #review(attempt: HttpAttempt, call: HttpCall, { base, visit }: Choice): void {
    this.#redirects.note(attempt, call);
    const route = this.#routeOf(call);
    const home = addressOf(this.#bases, call.request.url)?.base;
    if (!home || home === base) return;
    route.detours.add(base);
    if (route.pinned || route.referred || this.#statusesOf(call).of(home).isOpen) return;
    if (isSentBack(attempt, call)) {
      route.referred = home;
      attempt.transient = attempt.isHarmless = true;
    } else if (!attempt.transient && wasDeniedAsStranger(attempt, call)) {
      attempt.transient = visit.isDenied = true;
    }
  }

  #choose(attempt: HttpAttempt, call: HttpCall, patience: number): Choice | undefined {
    return this.#routeOf(call).choose(attempt, this.#statusesOf(call), patience);
  }

  #statusesOf(call: HttpCall): Statuses {
    // The default key is the origin, and calls addressed to any endpoint must share what they learn.
    const key = (call.policy.key && call.keyOf?.(call.request)) ?? '';
    return this.#statuses.ensure(key, () => new Statuses());
  }

  #point(attempt: HttpAttempt, call: HttpCall, address: Address, base: Base): void {
    attempt.request = requestAt(base, call.request, address, this.#shareCredentials);
    this.#sentTo.set(attempt.request, base);
    // The user's `key` may throw, and must do so before we hold anything.
    call.keyOf?.(attempt.request);
  }

  #refuse(attempt: HttpAttempt, reason: Reason): Refusal {
    this.#stranded.add(attempt);
    return refusal(reason);
  }

  #routeOf(call: HttpCall): Route {
    const known = this.#routes.get(call);
    if (known) return known;
    const detours = this.#detours.get(call.exchange) ?? new Set();
    this.#detours.set(call.exchange, detours);
    const route = new Route(call, this.#bases, detours);
    this.#routes.set(call, route);
    const redirect = this.#redirects.follow(call);
    route.isRedirected = redirect !== undefined;
    route.referred = redirect?.to;
    call.revise = (changes) =>
      revise(call.request, changes, route, this.#bases, this.#shareCredentials);
    return route;
  }

  /** Fails the first call, so that the mistake does not wait for an outage to show. */
  #checkDispatcher({ exchange, request }: HttpCall, address: Address | undefined): void {
    if (!exchange.hasOneOrigin || (!address && request.origin)) return;
    if (new Set(this.#bases.map(({ origin }) => origin)).size === 1) return;
    throw new TypeError(
      'undaunted: a failover cannot leave the one origin of a Client or Pool; use an Agent',
    );
  }
}
