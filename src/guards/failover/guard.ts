import type { Planned, Refusal } from '../../core/attempt.js';
import { timeLeft } from '../../core/call.js';
import type { Advice, Finding, Permit } from '../../core/guard.js';
import { nextBackoff } from '../../core/loop.js';
import { after, now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { type Http, type HttpAssessed, sentRequest } from '../../http/attempt.js';
import type { HttpCall, Router } from '../../http/call.js';
import { longestWait, spreadHint } from '../../http/hints/wait.js';
import type { Changes } from '../../http/messages/change-request.js';
import { hasCredentials, isDenial } from '../../http/messages/credentials.js';
import type { OutgoingRequest } from '../../http/messages/request.js';
import { isIdempotent, wasTurnedAway } from '../../http/rules/safety.js';
import { Keyed } from '../keyed.js';
import { revise } from './echoes.js';
import { type Address, addressOf, type Base, requestAt } from './endpoints.js';
import { isSentBack, Redirects } from './redirects.js';
import { type Choice, isFresh, Route } from './route.js';
import { Statuses } from './status.js';

type Answer = Permit<Http, OutgoingRequest> | Refusal;

const patienceOf = (call: HttpCall): number => Math.min(longestWait(call), timeLeft(call));

/** Polling and a token refresh carry on with the server that answered. */
const isFollowUp = ({ failed, transient, response }: HttpAssessed): boolean =>
  !failed || (!transient && response !== undefined && response.view.status < 500);

/** Whether an attempt was denied, and did nothing, at an origin that got none of its credentials. */
function wasDeniedAsStranger(attempt: HttpAssessed, call: HttpCall): boolean {
  const { reply, request } = attempt;
  if (!reply || !isDenial(reply.status) || request.origin === call.request.origin) return false;
  // `beforeSend` may have a token for the request's own origin alone.
  const hasSomeAtHome = hasCredentials(call.request) || call.policy.beforeSend !== undefined;
  const isHarmless = wasTurnedAway(reply) || isIdempotent(call);
  return isHarmless && hasSomeAtHome && !hasCredentials(sentRequest(attempt));
}

/** Points each attempt at an endpoint. It is the first guard, so the others see where it goes. */
export class FailoverGuard implements Router {
  readonly #bases: readonly Base[];
  readonly #shareCredentials: boolean;
  readonly #statuses = new Keyed<Statuses>();
  readonly #redirects: Redirects;
  /** By exchange, since a download that resumes does so in a new call. */
  readonly #routes = new WeakMap<object, Route>();
  /** By request, since that is what a resumed download keeps of the attempt that was cut. */
  readonly #sentTo = new WeakMap<OutgoingRequest, Base>();

  constructor(bases: readonly Base[], shareCredentials: boolean) {
    this.#bases = bases;
    this.#shareCredentials = shareCredentials;
    this.#redirects = new Redirects(bases);
  }

  begin(call: HttpCall): OutgoingRequest {
    const route = this.#routeOf(call);
    const redirect = this.#redirects.follow(call.request);
    route.isRedirected = redirect !== undefined;
    route.referred = redirect?.to;
    return redirect?.request ?? call.request;
  }

  revise(call: HttpCall, changes: Changes): OutgoingRequest {
    return revise(call.request, changes, this.#routeOf(call), this.#bases, this.#shareCredentials);
  }

  plan(last: HttpAssessed, { id }: Planned, call: HttpCall): Advice<OutgoingRequest> | undefined {
    const from = this.#sentTo.get(last.request);
    const route = this.#routeOf(call);
    const stays = route.isResumed || call.applied || (!route.referred && isFollowUp(last));
    route.pinned = stays ? from : undefined;
    route.last = last;
    const address = from && addressOf(this.#bases, call.request.url);
    if (!address) return undefined;

    // The hint may be newer than the one seen at the attempt's release.
    route.noteHint(from, last.hint);
    const choice = this.#choose(id, call, patienceOf(call));
    if (!choice) return undefined;
    const skipsBackoff = !route.pinned && isFresh(choice);
    if (skipsBackoff) route.excused = id;
    choice.visit.waitedUntil = choice.readyAt;
    return {
      request: this.#point(call, address, choice.base),
      minDelay: Math.max(choice.wait, choice.base === from ? (last.hint ?? 0) : 0),
      skipsBackoff,
    };
  }

  acquire({ id }: Planned, call: HttpCall): Answer | undefined {
    const address = addressOf(this.#bases, call.request.url);
    this.#checkDispatcher(call, address);
    const { pinned, isRedirected } = this.#routeOf(call);
    if (address && (pinned || !call.applied)) return this.#enter(id, call, address);

    // `beforeRetry` has taken a write out of the list, and away from the origin that may have it.
    const strays = call.applied && pinned && pinned.origin !== call.request.origin;
    if (strays) return { reason: 'unsafe-method' };
    // A redirect may have led here from an endpoint, and may lead on.
    if (!isRedirected) return undefined;
    return { release: (end) => void (typeof end === 'object' && this.#redirects.note(end, call)) };
  }

  reconsider({ id, request }: Planned<Http>, call: HttpCall): boolean {
    const base = this.#sentTo.get(request);
    if (!base) return false;
    this.#routeOf(call).visit(base).refused = id;
    const choice = this.#choose(id, call, patienceOf(call));
    return choice !== undefined && !choice.isTooLate;
  }

  /** Takes the best endpoint, after a wait if even that one has asked for a pause. */
  #enter(id: number, call: HttpCall, address: Address): Answer {
    const route = this.#routeOf(call);
    const patience = route.waiter?.id === id ? route.waiter.until - now() : patienceOf(call);
    route.waiter = undefined;
    const choice = this.#choose(id, call, patience);
    // With every endpoint refused, `reconsider` does not have us asked again.
    if (!choice) return { reason: 'not-transient' };
    const request = this.#point(call, address, choice.base);
    const backoff = owedBackoff(id, route, choice);
    if (call.attempts && Math.max(choice.wait, backoff) >= timeLeft(call)) {
      return { reason: 'total-timeout' };
    }
    if (call.attempts && choice.isTooLate) return { reason: 'retry-after-too-long' };
    // A new call is sent all the same, as it would be with no failover, and gets a real answer.
    if (choice.isTooLate || !(choice.wait || backoff)) {
      return { request, ...this.#watch(call, choice) };
    }

    route.waiter = { id, until: now() + patience };
    let cancelTimer = noop;
    const ready = new Promise<undefined>((resolve) => {
      const wake = (): void => {
        choice.visit.waitedUntil = choice.readyAt;
        resolve(undefined);
      };
      cancelTimer = after(
        Math.max(spreadHint(choice.wait, call), backoff),
        wake,
        call.policy.unref,
      );
    });
    return { request, ready, isProvisional: true, release: () => void cancelTimer() };
  }

  #watch(call: HttpCall, choice: Choice): Permit<Http> {
    const { base, status, visit } = choice;
    const permit = status.watch(call);
    // Counted now, so that a hedge of this attempt goes elsewhere.
    visit.tries++;
    const release: Permit<Http>['release'] = (end, isRetried) => {
      if (end === 'unsent') visit.tries--;
      permit.release(end, isRetried);
      if (typeof end === 'string') return undefined;
      this.#routeOf(call).noteHint(base, end.hint);
      return this.#review(end, call, choice);
    };
    return { confirm: permit.confirm, release };
  }

  /** An answer that a request got only because we moved it is not the call's last word. */
  #review(attempt: HttpAssessed, call: HttpCall, { base, visit }: Choice): Finding | undefined {
    this.#redirects.note(attempt, call);
    const route = this.#routeOf(call);
    const home = addressOf(this.#bases, call.request.url)?.base;
    if (!home || home === base) return undefined;
    route.detours.add(base);
    if (route.pinned || route.referred || this.#statusesOf(call).of(home).isOpen) return undefined;
    if (isSentBack(attempt, call)) {
      route.referred = home;
      return { transient: true, isHarmless: true };
    }
    if (attempt.transient || !wasDeniedAsStranger(attempt, call)) return undefined;
    visit.isDenied = true;
    return { transient: true };
  }

  #choose(id: number, call: HttpCall, patience: number): Choice | undefined {
    return this.#routeOf(call).choose(id, this.#statusesOf(call), patience);
  }

  #statusesOf({ policy, request }: HttpCall): Statuses {
    // The default key is the origin, and calls addressed to any endpoint must share what they learn.
    return this.#statuses.ensure(policy.key ? request.key : '', () => new Statuses());
  }

  #point(call: HttpCall, address: Address, base: Base): OutgoingRequest {
    const request = requestAt(base, call.request, address, this.#shareCredentials);
    this.#sentTo.set(request, base);
    // The user's `key` may throw, and must do so before we hold anything.
    void request.key;
    return request;
  }

  #routeOf(call: HttpCall): Route {
    const known = this.#routes.get(call.exchange);
    if (known?.call === call) return known;
    const route = new Route(call, this.#bases, known);
    this.#routes.set(call.exchange, route);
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

/** A retry that was to go to a new endpoint, and now cannot, owes its backoff after all. */
function owedBackoff(id: number, route: Route, { visit }: Choice): number {
  if (route.excused !== id || !visit.tries || !route.last) return 0;
  route.excused = undefined;
  return nextBackoff(route.call, route.last);
}
