import { noop } from '../../core/values.js';
import type { Adapter, Config, Instance } from './types.js';

/** The parts of the user's copy of axios that an instance does not expose. */
export interface Internals {
  AxiosError?: new (message: string, code: string, config: Config) => Error;
  /** The built-in adapters by name. One that the runtime cannot use is `null` or `false`. */
  adapters?: Record<string, Adapter | object | null | false>;
}

const PROBE = 'undaunted-probe';

/** By a class of that copy of axios. */
const found = new WeakMap<object, Internals>();

/**
 * Asks axios, once, for an adapter that does not exist. Its error shows the class. To look the name
 * up, it reads a property of its table of adapters, and so runs an inherited getter that exists only
 * for that instant. Where that fails, as with a frozen `Object.prototype`, `adapters` stays unset.
 */
export function internalsOf(child: Instance): Internals {
  const copy = child.interceptors.request.constructor;
  const internals = found.get(copy) ?? {};
  if (found.has(copy)) return internals;
  found.set(copy, internals);

  Reflect.defineProperty(Object.prototype, PROBE, {
    configurable: true,
    get(this: Required<Internals>['adapters']) {
      internals.adapters = this;
      return undefined;
    },
  });
  try {
    child.request({ url: '/', adapter: PROBE }).then(noop, (error) => {
      if (error.isAxiosError) internals.AxiosError = error.constructor;
    });
  } finally {
    Reflect.deleteProperty(Object.prototype, PROBE);
  }
  return internals;
}

/**
 * The http or XHR adapter, if that is what axios would pick for these names. Going through axios a
 * second time to reach it costs a tenth of a whole request over loopback.
 */
export function builtInAdapter({ adapters }: Internals, names: unknown): Adapter | undefined {
  for (const name of Array.isArray(names) ? names : [names]) {
    const adapter = name === 'http' || name === 'xhr' ? adapters?.[name] : undefined;
    if (adapter !== null && adapter !== false) return adapter as Adapter | undefined;
  }
  return undefined;
}
