import type { Attempt } from './attempt.js';
import type { Call, Stop } from './call.js';
import type { Reason } from './types.js';
import type { Rules } from './validate.js';

/** Decides if and when an attempt may go. One guard serves many calls. */
export interface Guard {
  /**
   * Asked before each attempt, and again if the attempt then has to wait for something else.
   * `undefined` lets it go, like a permit whose release is of no interest.
   */
  acquire(attempt: Attempt, call: Call): Permit | Refusal | undefined;
  /** Told that a retry is wanted, before its backoff. It may refuse now, to spare the wait. */
  plan?(last: Attempt, next: Attempt, call: Call): Stop;
  /** Told that a later guard has refused. `true` has all asked again, as it will pick another key. */
  reconsider?(attempt: Attempt, call: Call): boolean;
  /** Runs a callback of the user's. Calls that it makes must not wait for the permit of `call`. */
  around?<V>(callback: () => V | PromiseLike<V>, call: Call): V | PromiseLike<V>;
  /** Told once that the call has ended. */
  close?(call: Call, reason: Stop): void;
  /** `true` while it has no interest in first attempts, which may then skip it. */
  readonly idle?: boolean;
}

export interface Permit {
  /** Present if the attempt has to wait. It resolves when it may go, or to a refusal. */
  readonly ready?: Promise<Refusal | undefined> | undefined;
  /** The refusal to give if the total timeout ends that wait. The default is a timeout. */
  expire?(): Refusal;
  /**
   * Called exactly once, and ends the wait if there still is one. It gets the attempt if that has
   * a verdict, and nothing if it was never sent, or was aborted or cancelled.
   */
  release(judged: Attempt | undefined): void;
}

export interface Refusal {
  readonly reason: Reason;
  /** What the call rejects with if it has no outcome to hand back. */
  readonly error: Error & { readonly retryAfter?: number | undefined };
}

/** All the guards of one call, asked as one. */
export interface Admission {
  /** Gets every guard's permit. Returns a promise only if there is a wait. */
  admit(attempt: Attempt): Stop | Promise<Stop>;
  /** Gets every permit if all come at once. Otherwise it takes none. */
  tryAdmit(attempt: Attempt): boolean;
  plan(last: Attempt, next: Attempt): Stop;
  release(attempt: Attempt): void;
  around<V>(callback: () => V | PromiseLike<V>): V | PromiseLike<V>;
  close(reason: Stop): void;
}

/**
 * The value of an option such as `breaker`. Its key is a string, not a symbol, so that the ESM and
 * CommonJS declarations name the same type. What it holds is not part of the public interface.
 */
export type Plugin<Name extends string> = { readonly [Key in `~${Name}`]: unknown };

/** A guard as an option holds it. It brings `admission`, so that other bundles can leave that out. */
export interface InstalledGuard {
  readonly name: string;
  readonly guard: Guard;
  admission(guards: readonly InstalledGuard[], call: Call): Admission;
}

/** The rules of options that take a plugin, or `false` for none. */
export const pluginRules = (names: readonly string[]): Rules =>
  Object.fromEntries(
    names.map((name) => [
      name,
      [
        `the result of create${name[0]?.toUpperCase()}${name.slice(1)}() or false`,
        (value: unknown) => value === false || `~${name}` in Object(value),
      ],
    ]),
  );

/** The guards that a policy has under these option names, in that order. */
export const guardsOf = (policy: object, names: readonly string[]): InstalledGuard[] =>
  names.flatMap((name) => Object(policy)[name]?.[`~${name}`] ?? []);
