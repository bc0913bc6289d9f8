/** State that the ESM and CommonJS copies of this package must agree on. */
export function shared<T>(name: string, initial: T): T {
  const scope = globalThis as Record<symbol, T | undefined>;
  const key = Symbol.for(`undaunted.${name}`);
  scope[key] ??= initial;
  return scope[key];
}
