import { setTimeout as realDelay } from 'node:timers/promises';

/**
 * The objects that are still alive after repeated collections. One collection proves nothing: while
 * V8 optimizes a function on another thread, it holds that closure and all that the closure can reach.
 */
export async function survivors(refs: WeakRef<object>[]) {
  const alive = () => refs.map((ref) => ref.deref()).filter(Boolean);
  for (let pause = 1; pause < 5000 && alive().length; pause *= 2) {
    // A `deref()` keeps its object until the end of the turn.
    await realDelay(pause);
    gc();
  }
  return alive();
}
