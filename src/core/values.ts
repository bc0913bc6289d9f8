export const noop = (): void => {};

export const isObject = (value: unknown): value is Record<PropertyKey, unknown> =>
  typeof value === 'object' && value !== null;

export const isRecord = (value: unknown): value is Record<PropertyKey, unknown> =>
  isObject(value) && !Array.isArray(value);

export const isFunction = (value: unknown): value is (...args: never[]) => unknown =>
  typeof value === 'function';

/** Duck typing, since `instanceof` fails across realms and across copies of a library. */
export const hasMethod = <T>(value: unknown, name: keyof T): value is T =>
  isObject(value) && isFunction(value[name]);

/** Runs something whose failure, thrown or rejected, must not touch the call. */
export async function quietly(action: () => unknown): Promise<void> {
  try {
    await action();
  } catch {}
}
