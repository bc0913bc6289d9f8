import type { Config, Interceptor, Interceptors } from './types.js';

/**
 * Adds a request interceptor that runs after all the others, whenever they were added. So none of
 * them sees what it does, or can undo it. Returns the way to remove it.
 */
export function interceptLast(
  interceptors: Interceptors,
  intercept: (config: Config) => Config,
): () => void {
  // It never runs. It is there so that `clear()` removes us like any other interceptor.
  const marker = (config: Config): Config => config;
  const id = interceptors.use(marker, null, { synchronous: true, runWhen: () => false });
  const isMarker = (each: Interceptor | null): boolean => each?.fulfilled === marker;
  const isAttached = (): boolean => interceptors.handlers?.some(isMarker) ?? false;

  // axios builds each request's chain with this. Its order depends on the release and on a
  // setting, so we stand at both ends, and act at the one that comes second.
  const { forEach } = interceptors;
  function forEachWithOurs(this: Interceptors, visit: (each: Interceptor) => void): void {
    let runs = 0;
    const ours = {
      synchronous: true,
      fulfilled: (config: Config) => (runs++ ? intercept(config) : config),
    };
    const attached = isAttached();
    if (attached) visit(ours);
    forEach.call(this, visit);
    if (attached) visit(ours);
  }
  Object.defineProperty(interceptors, 'forEach', {
    value: forEachWithOurs,
    configurable: true,
    writable: true,
  });

  return () => {
    // After a `clear()`, the id may be another interceptor's.
    if (isAttached()) interceptors.eject(id);
    if (interceptors.forEach === forEachWithOurs) interceptors.forEach = forEach;
  };
}
