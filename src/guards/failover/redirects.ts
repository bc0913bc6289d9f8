// A redirect that is followed above us, as by fetch over the undici interceptor, comes back as a
// new call. Were that sent to the first endpoint like any other, the redirect would be undone.
import { now } from '../../core/time.js';
import type { HttpSent } from '../../http/attempt.js';
import type { HttpCall } from '../../http/call.js';
import { isCredential } from '../../http/messages/credentials.js';
import type { OutgoingRequest } from '../../http/messages/request.js';
import { parseUrl } from '../../http/messages/url.js';
import { Keyed, type KeyState } from '../keyed.js';
import { addressOf, type Base } from './endpoints.js';

/** A client follows a redirect at once. This leaves time for a busy process. */
const FOLLOWED_WITHIN_MS = 5000;

const REDIRECTS = [301, 302, 303, 307, 308];

class Redirect implements KeyState {
  readonly inUse = false;
  until = 0;
  /** The endpoint that the server meant, if the order of the list could say otherwise. */
  to: Base | undefined;
  /** The credentials that the server was not given. Whoever follows it may still send them. */
  withheld: [name: string, value: string][] = [];

  get disposable(): boolean {
    return now() > this.until;
  }
}

/** Where an attempt's response redirects to, as it is read from the URL of `request`. */
function targetOf({ reply }: HttpSent, request: OutgoingRequest): URL | undefined {
  const location = reply && REDIRECTS.includes(reply.status) && reply.headers.get('location');
  return location ? parseUrl(location, request.url) : undefined;
}

const idOf = (url: URL | undefined): string => (url ? url.origin + url.pathname + url.search : '');

/** Whether an attempt that we moved was sent on, with nothing done, to the URL that it came with. */
export function isSentBack(attempt: HttpSent, { request }: HttpCall): boolean {
  const { reply } = attempt;
  const target = targetOf(attempt, attempt.request);
  if (!target || !reply?.direct || attempt.request.url === request.url) return false;
  const isUntouched = reply.status >= 307 || request.method === 'GET' || request.method === 'HEAD';
  return isUntouched && idOf(target) === idOf(parseUrl(request.url));
}

/** The redirects that a failover's endpoints have just given, by the URL that they lead to. */
export class Redirects {
  readonly #bases: readonly Base[];
  readonly #recent = new Keyed<Redirect>();

  constructor(bases: readonly Base[]) {
    this.#bases = bases;
  }

  note(attempt: HttpSent, { request }: HttpCall): void {
    // The follower does not know that we moved the request.
    const followed = targetOf(attempt, request);
    const meant = targetOf(attempt, attempt.request);
    if (!followed || !meant) return;
    const [home, from, to] = [request.url, attempt.request.url, meant.href].map(
      (url) => addressOf(this.#bases, url)?.base,
    );
    // The request has all its credentials at its own origin, and at another what we sent there.
    const isWithheld = ([name, value]: [string, string]): boolean =>
      isCredential(request, name, value) &&
      (followed.origin === request.origin
        ? request.header(name) === undefined
        : attempt.request.header(name) !== value);
    const wasMoved = from !== home;

    const redirect = this.#recent.ensure(idOf(followed), () => new Redirect());
    redirect.until = now() + FOLLOWED_WITHIN_MS;
    redirect.to = wasMoved || to !== home ? to : undefined;
    redirect.withheld = [...request.original.headers].filter(isWithheld);
  }

  /** The redirect that a new call seems to follow, and its request less what that server is not owed. */
  follow(request: OutgoingRequest): { to: Base | undefined; request: OutgoingRequest } | undefined {
    if (this.#recent.empty) return undefined;
    const redirect = this.#recent.get(idOf(parseUrl(request.url)));
    if (!redirect || redirect.disposable) return undefined;
    const carried = redirect.withheld.filter(([name, value]) => request.header(name) === value);
    return { to: redirect.to, request: request.with(carried.map(([name]) => [name, null])) };
  }
}
