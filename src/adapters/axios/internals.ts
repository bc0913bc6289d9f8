import type { Adapter, AxiosModule, Config, Instance } from './types.js';

/** The copy of axios that we can import, which need not be the user's. */
let imported: AxiosModule | undefined;
let hasTried = false;

/** In a `try`, because axios may be installed out of our reach. Bundlers then do without it too. */
async function importAxios(): Promise<void> {
  hasTried = true;
  try {
    const module: { default: unknown } = await import('axios');
    imported = module.default as AxiosModule;
  } catch {}
}

/**
 * The http or XHR adapter, if axios would pick it for a config and we have the instance's own copy.
 * Going through axios a second time to reach it adds several percent to a request over loopback.
 */
export function builtInAdapter(instance: Instance, config: Config): Adapter | undefined {
  if (!hasTried) importAxios();
  // Each copy has its own classes. Another's errors would fail the user's `instanceof AxiosError`.
  if (imported?.interceptors?.request?.constructor !== instance.interceptors.request.constructor)
    return undefined;
  try {
    const adapter = imported?.getAdapter(config.adapter, config);
    return adapter?.adapterName === 'http' || adapter?.adapterName === 'xhr' ? adapter : undefined;
  } catch {
    // The attempt reports this in axios's own words.
    return undefined;
  }
}

/** Finds the `AxiosError` of an instance's own copy, in the error for an unknown adapter. */
export const errorClassOf = (child: Instance): Promise<AxiosModule['AxiosError'] | undefined> =>
  child.request({ url: '/', adapter: 'none' }).then(
    () => undefined,
    (error) => (error.isAxiosError ? error.constructor : undefined),
  );
