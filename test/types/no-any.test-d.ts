import { expectTypeOf, it } from 'vitest';
import type * as axios from '../../src/axios.js';
import type * as fetch from '../../src/fetch.js';
import type * as core from '../../src/index.js';
import type * as undici from '../../src/undici.js';

/** Not ours to answer for. */
type Foreign = AbortSignal | URL | Date | Response | Request | string | number | boolean;

/** The paths to every `any` in a type's properties, parameters and results, eight steps deep. */
type Anys<T, Path extends string = '', Steps extends 0[] = []> = 0 extends 1 & T
  ? Path
  : Steps['length'] extends 8
    ? never
    : T extends Foreign
      ? never
      : T extends PromiseLike<infer Inner> | Iterable<infer Inner>
        ? Anys<Inner, Path, [...Steps, 0]>
        : T extends (...args: infer Args) => infer Result
          ? Anys<Args[number] | Result, `${Path}()`, [...Steps, 0]>
          : T extends object
            ? { [K in keyof T & string]: Anys<T[K], `${Path}.${K}`, [...Steps, 0]> }[keyof T &
                string]
            : never;

it('the search finds an any', () => {
  type Any = ReturnType<typeof JSON.parse>;
  type Leaky = { a?: (context: { b: Any }) => void; c(): Promise<Any[]>; d: unknown };
  expectTypeOf<Anys<Leaky>>().toEqualTypeOf<'.a().b' | '.c()'>();
});

it('no exported value has one', () => {
  // An error class inherits Node's statics; its instance is searched below.
  expectTypeOf<
    Anys<Omit<typeof core, 'CooldownError' | 'BreakerError' | 'LimiterError'>>
  >().toEqualTypeOf<never>();
  expectTypeOf<Anys<typeof axios>>().toEqualTypeOf<never>();
  expectTypeOf<Anys<typeof fetch.wrapGlobalFetch>>().toEqualTypeOf<never>();
  // What these two give back is typed by the platform and by undici.
  expectTypeOf<Anys<Parameters<typeof fetch.wrapFetch>>>().toEqualTypeOf<never>();
  expectTypeOf<Anys<Parameters<typeof undici.retryInterceptor>>>().toEqualTypeOf<never>();
});

it('no exported type has one', () => {
  type Exported = {
    attempt: core.Attempt;
    backoff: core.BackoffOptions;
    budget: core.BudgetOptions;
    changes: core.RequestChanges;
    context: core.HttpContext;
    cooldown: core.Cooldown;
    cooldownError: core.CooldownError;
    cooldownOptions: core.CooldownOptions;
    fetchLike: fetch.FetchLike;
    global: fetch.GlobalRetryOptions;
    http: core.HttpRetryOptions;
    info: core.RetryInfo;
    init: fetch.RetryInit;
    instance: InstanceType<core.ErrorClass>;
    retry: core.RetryOptions;
  };
  expectTypeOf<Anys<Exported>>().toEqualTypeOf<never>();
});
