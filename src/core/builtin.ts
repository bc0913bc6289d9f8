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

interface Channel {
  readonly hasSubscribers: boolean;
  publish(message: object): void;
  subscribe(listener: (message: never) => void): void;
  unsubscribe(listener: (message: never) => void): void;
}

/** When Node 20 collects a channel, it also forgets a newer one of that name, with its subscribers. */
const kept = new Map<string, Channel | undefined>();

/** A diagnostics channel, where the runtime has them. */
export function channelOf(name: string): Channel | undefined {
  const channel =
    kept.get(name) ??
    builtin<{ channel(name: string): Channel }>('node:diagnostics_channel')?.channel(name);
  kept.set(name, channel);
  return channel;
}
