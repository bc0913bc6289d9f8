import { type Attempt, failure } from '../core/attempt.js';
import { type Call, expire, type Stop, timeLeft } from '../core/call.js';
import type { Admission, Guard, InstalledGuard, Permit, Plugin, Refusal } from '../core/guard.js';
import { now, race } from '../core/time.js';

/** Makes a guard into the value of the option with this name. */
export const asPlugin = <Name extends string>(name: Name, guard: Guard): Plugin<Name> =>
  ({ [`~${name}`]: install(name, guard) }) as Plugin<Name>;

export const install = (name: string, guard: Guard): InstalledGuard => ({ name, guard, admission });

/** A permit that an attempt holds or waits for. */
interface Grant {
  readonly attempt: Attempt;
  readonly from: InstalledGuard;
  readonly key: string;
  readonly permit: Permit;
}

/** Asks a call's guards in order, and keeps track of their permits. */
function admission(guards: readonly InstalledGuard[], call: Call): Admission {
  const grants = new Set<Grant>();

  function release(which: (grant: Grant) => unknown, judged?: Attempt): void {
    for (const grant of grants) {
      if (which(grant) && grants.delete(grant)) grant.permit.release(judged);
    }
  }

  /** Collects permits up to the first guard that refuses or delays, and returns its answer. */
  function ask(attempt: Attempt): Refusal | Grant | undefined {
    for (const from of guards) {
      const isOwn = (grant: Grant): boolean => grant.attempt === attempt && grant.from === from;
      // An earlier guard may have changed the key since this permit was waited for.
      release((grant) => isOwn(grant) && grant.key !== attempt.key);
      if ([...grants].some(isOwn)) continue;

      const permit = from.guard.acquire(attempt, call);
      if (!permit) continue;
      if ('reason' in permit) return permit;
      const grant = { attempt, from, key: attempt.key, permit };
      grants.add(grant);
      if (permit.ready) return grant;
    }
    return undefined;
  }

  function admit(attempt: Attempt): Stop | Promise<Stop> {
    const answer = ask(attempt);
    return answer && ('reason' in answer ? refused(attempt, answer) : wait(answer));
  }

  async function wait({ attempt, from, permit }: Grant): Promise<Stop> {
    // What a guard said before a wait may not hold after it, so it is asked again then.
    release((grant) => grant.attempt === attempt && !grant.permit.ready);
    call.steps.publish?.(call, attempt, 'wait', { guard: from.name });
    const timeOut = (): Refusal =>
      permit.expire?.() ?? { reason: 'total-timeout', error: expire(call) };
    const began = now();
    const refusal = await race(
      permit.ready,
      call.signal,
      timeLeft(call),
      timeOut,
      call.policy.unref,
    );
    call.waited += Math.floor(now() - began);
    return refusal ? refused(attempt, refusal) : admit(attempt);
  }

  function refused(attempt: Attempt, { reason, error }: Refusal): Stop | Promise<Stop> {
    release((grant) => grant.attempt === attempt);
    call.steps.publish?.(call, attempt, 'refusal', { reason });
    if (timeLeft(call) > 0 && guards.some(({ guard }) => guard.reconsider?.(attempt, call))) {
      return admit(attempt);
    }
    attempt.outcome = failure(call.steps.adaptError?.(call, error) ?? error);
    attempt.hint = error.retryAfter;
    return reason;
  }

  return {
    admit,
    tryAdmit(attempt) {
      if (!ask(attempt)) return true;
      release((grant) => grant.attempt === attempt);
      return false;
    },
    plan: (last, next) =>
      guards.reduce<Stop>((stop, { guard }) => stop ?? guard.plan?.(last, next, call), undefined),
    release(attempt) {
      const isJudged = attempt.failed !== undefined && !call.signal?.aborted;
      release((grant) => grant.attempt === attempt, isJudged ? attempt : undefined);
    },
    around: (callback) =>
      guards.reduce(
        (inner, { guard }) =>
          () =>
            guard.around ? guard.around(inner, call) : inner(),
        callback,
      )(),
    close(reason) {
      release(() => true);
      for (const { guard } of guards) guard.close?.(call, reason);
    },
  };
}
