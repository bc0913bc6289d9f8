interface Host {
  process?: { getBuiltinModule?(id: string): unknown };
}

/** A Node module where the runtime has it, without an import that bundlers would chase. */
export const builtin = <T>(id: string): T | undefined =>
  (globalThis as Host).process?.getBuiltinModule?.(id) as T | undefined;
