import type { Adapter, Config, Transform } from './types.js';

/** Leads from a wrapper of ours, made by either copy of this package, to what it wraps. */
const INNER = Symbol.for('undaunted.inner');

type Wrapper<F> = F & { [INNER]?: unknown };

const unwrap = <T>(value: T): T =>
  typeof value === 'function' && INNER in value ? (value[INNER] as T) : value;

const identity: Transform = (data) => data;

/**
 * Puts `retrying` between axios and the request's adapter, below all interceptors and transforms.
 * It gets the config as the caller made it, so that `error.config` can be sent again.
 */
export function hookAdapter(config: Config, retrying: Adapter, once: Adapter): void {
  let outermost: Adapter;
  const wrapAdapter = (target: Config): void => {
    const adapter = unwrap(target.adapter);
    const wrapper: Wrapper<Adapter> = (sent) => {
      // Another interceptor's adapter, which we have wrapped in turn, is calling this one.
      if (wrapper !== outermost) return once(Object.assign(Object.create(null), sent, { adapter }));
      sent.adapter = adapter;
      if (Array.isArray(sent.transformRequest)) {
        sent.transformRequest = sent.transformRequest.map(unwrap);
      }
      return retrying(sent);
    };
    wrapper[INNER] = adapter;
    target.adapter = wrapper;
    outermost = wrapper;
  };
  wrapAdapter(config);

  // An interceptor that runs after ours may replace the adapter. Transforms run after them all.
  const given = config.transformRequest ?? [];
  const transforms = Array.isArray(given) ? given.map(unwrap) : [given];
  const last = transforms.pop() ?? identity;
  const transform: Wrapper<Transform> = function (data, headers) {
    if (this.adapter !== outermost) wrapAdapter(this);
    // axios would call a body that it cannot see yet URL-encoded.
    if (Object(this.retry).body) headers.set('Content-Type', false, false);
    return last.call(this, data, headers);
  };
  transform[INNER] = last;
  transforms.push(transform);
  config.transformRequest = transforms;
}
