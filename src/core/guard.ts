import type { Assessed, Assessment, Cleared, Kind, Planned, Refusal } from './attempt.js';
import type { Call, Stop } from './call.js';
import type { RunningCall } from './steps.js';
import type { Rules } from './validate.js';
import { isObject } from './values.js';

/**
 * Decides if and when an attempt may go. One guard serves many calls. `K` and `C` say what it needs
 * of an attempt and of its call. `R` is the request that it may send an attempt with instead.
 */
export interface Guard<K extends Kind = Kind, C extends Call = Call, R = never> {
  /**
   * Asked before each attempt, and again if the attempt then has to wait for something else.
   * `undefined` lets it go, like a permit whose release is of no interest.
   */
  acquire(attempt: Planned<K>, call: C): Permit<K, R> | Refusal | undefined;
  /** Told that a retry is wanted, before its backoff. It may refuse now, to spare the wait. */
  plan?(last: Assessed<K>, next: Planned<K>, call: C): Advice<R> | Refusal | undefined;
  /** Told that a later guard has refused. `true` has all asked again, as it will pick another key. */
  reconsider?(attempt: Planned<K>, call: C): boolean;
  /** Runs a callback of the user's. Calls that it makes must not wait for the permit of `call`. */
  around?<V>(callback: () => V | PromiseLike<V>, call: C): V | PromiseLike<V>;
  /** Told once that the call has ended. */
  close?(call: C, reason: Stop): void;
}

/** What a guard changes of a retry that is being planned. */
export type Advice<R = never> = Partial<
  Pick<Planned, 'minDelay' | 'skipsBackoff'> & { request: R }
>;

export interface Permit<K extends Kind = Kind, R = never> {
  /** What the attempt is to send, if the guard has changed that. */
  readonly request?: R;
  /** Present if the attempt has to wait. It resolves when it may go, or to a refusal. */
  readonly ready?: Promise<Refusal | undefined> | undefined;
  /** Whether the guard wants to be asked again after that wait. */
  readonly isProvisional?: boolean;
  /** The refusal to give if the total timeout ends that wait. The default is a timeout. */
  expire?(): Refusal;
  /** Asked after `beforeSend`, which may have taken long. `false` makes the attempt queue again. */
  confirm?(): Promise<boolean | Refusal>;
  /**
   * Called exactly once, and ends the wait if there still is one. `isRetried` is there if
   * `shouldRetry` has yet to speak.
   */
  release(end: End<K>, isRetried?: Promise<boolean>): Finding | undefined;
}

/** What became of an attempt. One that was aborted, or lost a race, is `'cancelled'`. */
export type End<K extends Kind = Kind> = Assessed<K> | 'unsent' | 'cancelled';

/** What a guard adds to the assessment of an attempt. */
export type Finding = Partial<Omit<Assessment, 'failed' | 'throttled'>>;

/** All the guards of one call, asked as one. */
export interface Admission<K extends Kind> {
  plan(last: Assessed<K>, next: Planned<K>): Cleared<K>;
  /** Gets every guard's permit. Returns a promise only if there is a wait. */
  admit(attempt: Planned<K>): Cleared<K> | Promise<Cleared<K>>;
  /** Gets every permit if all come at once. Otherwise it takes none. */
  tryAdmit(attempt: Planned<K>): Planned<K> | undefined;
  /** Whether the attempt's permits still hold. If not, it gives them back. */
  confirm(attempt: Planned<K>): Promise<boolean | Refusal>;
  noteSent(attempt: Planned<K>): void;
  /** Gives an attempt's permits back, and returns it with what the guards have found. */
  report(attempt: Assessed<K>, isRetried?: Promise<boolean>): Assessed<K>;
  /** Gives back the permits of an attempt that will never be assessed. */
  release(attempt: Planned<K>): void;
  around<V>(callback: () => V | PromiseLike<V>): V | PromiseLike<V>;
  close(reason: Stop): void;
}

/**
 * The value of an option such as `breaker`. Its key is a string, not a symbol, so that the ESM and
 * CommonJS declarations name the same type. What it holds is not part of the public interface.
 */
export type Plugin<Name extends string> = { readonly [Key in `~${Name}`]: unknown };

/** A guard as an option holds it. It brings `Admission`, so that other bundles can leave that out. */
export interface InstalledGuard<G> {
  readonly name: string;
  readonly guard: G;
  readonly Admission: new <K extends Kind, C extends RunningCall<K>>(
    guards: readonly InstalledGuard<Guard<K, C, K['request']>>[],
    call: C,
  ) => Admission<K>;
}

/** The rules of options that take a plugin, or `false` for none. */
export const pluginRules = (names: readonly string[]): Rules =>
  Object.fromEntries(
    names.map((name) => [
      name,
      [
        `the result of create${name[0]?.toUpperCase()}${name.slice(1)}() or false`,
        (value: unknown) => value === false || (isObject(value) && `~${name}` in value),
      ],
    ]),
  );

/** The guards in these options, in the order given. Only `create` functions make what they hold. */
export const guardsOf = <G>(options: Record<string, unknown>): InstalledGuard<G>[] =>
  Object.entries(options).flatMap(([name, plugin]) =>
    isObject(plugin) ? [plugin[`~${name}`] as InstalledGuard<G>] : [],
  );
