interface Host {
  process?: { getBuiltinModule?(id: string): unknown };
}

/** A Node module where the runtime has it, without an import that bundlers would chase. */
export function builtin<T>(id: string): T | undefined {
  try {
    return (globalThis as Host).process?.getBuiltinModule?.(id) as T | undefined;
  } catch {
    // The edge runtime of Next.js has a stub that throws.
    return undefined;
  }
}
