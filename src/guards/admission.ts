import type { Assessed, Cleared, Kind, Planned, Refusal } from '../core/attempt.js';
import { type Call, expire, type Stop, timeLeft } from '../core/call.js';
import type { Admission, Guard, InstalledGuard, Permit } from '../core/guard.js';
import type { RunningCall } from '../core/steps.js';
import { now, race } from '../core/time.js';

/** Makes a guard into what an option holds. The name is for the diagnostics. */
export const install = <G>(name: string, guard: G): InstalledGuard<G> => ({
  name,
  guard,
  Admission: CallAdmission,
});

type Installed<K extends Kind, C extends Call> = InstalledGuard<Guard<K, C, K['request']>>;

/** A permit that an attempt holds or waits for. */
interface Grant<K extends Kind> {
  readonly id: number;
  /** The name of its guard. */
  readonly from: string;
  readonly key: string;
  readonly permit: Permit<K, K['request']>;
  isSent: boolean;
}

/** A guard that has refused an attempt, or makes it wait. */
interface Obstacle<K extends Kind> {
  readonly from: string;
  readonly answer: Refusal | Permit<K, K['request']>;
}

/** Asks a call's guards in order, and keeps track of their permits. */
class CallAdmission<K extends Kind, C extends RunningCall<K>> implements Admission<K> {
  readonly #guards: readonly Installed<K, C>[];
  readonly #call: C;
  #grants: readonly Grant<K>[] = [];

  constructor(guards: readonly Installed<K, C>[], call: C) {
    this.#guards = guards;
    this.#call = call;
  }

  plan(last: Assessed<K>, next: Planned<K>): Cleared<K> {
    let planned: Cleared<K> = next;
    for (const { guard } of this.#guards) {
      planned = { ...planned, ...guard.plan?.(last, planned, this.#call) };
      if ('reason' in planned) break;
    }
    return planned;
  }

  admit(planned: Planned<K>): Cleared<K> | Promise<Cleared<K>> {
    const { attempt, obstacle } = this.#ask(planned);
    if (!obstacle) return attempt;
    const { from, answer } = obstacle;
    return 'reason' in answer
      ? this.#refused(attempt, from, answer)
      : this.#wait(attempt, from, answer);
  }

  tryAdmit(planned: Planned<K>): Planned<K> | undefined {
    const { attempt, obstacle } = this.#ask(planned);
    if (obstacle) this.release(attempt);
    return obstacle ? undefined : attempt;
  }

  async confirm(attempt: Planned<K>): Promise<boolean | Refusal> {
    for (const { id, permit } of this.#grants) {
      const verdict = id === attempt.id && permit.confirm ? await permit.confirm() : true;
      if (verdict === true) continue;
      this.release(attempt);
      return verdict;
    }
    return true;
  }

  noteSent({ id }: Planned<K>): void {
    for (const grant of this.#grants) grant.isSent ||= grant.id === id;
  }

  report(attempt: Assessed<K>, isRetried?: Promise<boolean>): Assessed<K> {
    if (this.#call.signal?.aborted) this.release(attempt);
    let found = attempt;
    for (const { permit } of this.#take(({ id }) => id === attempt.id)) {
      const finding = permit.release(found, isRetried);
      if (finding) found = { ...found, ...finding };
    }
    return found;
  }

  release(attempt: Planned<K>): void {
    this.#giveBack(({ id }) => id === attempt.id);
  }

  around<V>(callback: () => V | PromiseLike<V>): V | PromiseLike<V> {
    return this.#guards.reduce(
      (inner, { guard }) =>
        () =>
          guard.around ? guard.around(inner, this.#call) : inner(),
      callback,
    )();
  }

  close(reason: Stop): void {
    this.#giveBack(() => true);
    for (const { guard } of this.#guards) guard.close?.(this.#call, reason);
  }

  /** Collects permits up to the first guard that refuses or delays. */
  #ask(planned: Planned<K>): { attempt: Planned<K>; obstacle?: Obstacle<K> } {
    const { id } = planned;
    let attempt = planned;
    for (const { name: from, guard } of this.#guards) {
      const held = this.#grants.find((grant) => grant.id === id && grant.from === from);
      // An earlier guard may have changed the key since this permit was waited for.
      if (held && !held.permit.isProvisional && held.key === attempt.request.key) continue;
      if (held) this.#giveBack((grant) => grant === held);

      const permit = guard.acquire(attempt, this.#call);
      if (!permit) continue;
      if ('reason' in permit) return { attempt, obstacle: { from, answer: permit } };
      if (permit.request) attempt = { ...attempt, request: permit.request };
      const { key } = attempt.request;
      this.#grants = this.#grants.concat([{ id, from, key, permit, isSent: false }]);
      if (permit.ready) return { attempt, obstacle: { from, answer: permit } };
    }
    return { attempt };
  }

  #wait(attempt: Planned<K>, from: string, permit: Permit<K, unknown>): Promise<Cleared<K>> {
    const call = this.#call;
    // What a guard said before a wait may not hold after it, so it is asked again then.
    this.#giveBack((grant) => grant.id === attempt.id && !grant.permit.ready);
    call.steps.publish?.(call, attempt, 'wait', { guard: from });
    const timeOut = (): Refusal =>
      permit.expire?.() ?? { reason: 'total-timeout', error: expire(call) };
    const began = now();
    const { signal, policy } = call;
    return race(permit.ready, signal, timeLeft(call), timeOut, policy.unref).then((refusal) => {
      call.waited += Math.floor(now() - began);
      return refusal ? this.#refused(attempt, from, refusal) : this.admit(attempt);
    });
  }

  #refused(attempt: Planned<K>, from: string, refusal: Refusal): Cleared<K> | Promise<Cleared<K>> {
    const call = this.#call;
    const { reason, error } = refusal;
    this.release(attempt);
    call.steps.publish?.(call, attempt, 'refusal', { reason });
    const earlier = this.#guards.slice(
      0,
      this.#guards.findIndex(({ name }) => name === from),
    );
    if (timeLeft(call) > 0 && earlier.some(({ guard }) => guard.reconsider?.(attempt, call))) {
      return this.admit(attempt);
    }
    return { ...attempt, reason, error: error && (call.exchange?.adaptError?.(error) ?? error) };
  }

  #giveBack(which: (grant: Grant<K>) => boolean): void {
    for (const { permit, isSent } of this.#take(which)) {
      permit.release(isSent ? 'cancelled' : 'unsent');
    }
  }

  #take(which: (grant: Grant<K>) => boolean): Grant<K>[] {
    const taken = this.#grants.filter(which);
    if (taken.length) this.#grants = this.#grants.filter((grant) => !which(grant));
    return taken;
  }
}
