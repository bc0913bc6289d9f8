import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Messages } from './types.js';

/** Listens to one of undici's diagnostics channels, and returns the way to stop. */
export function listen<Name extends keyof Messages>(
  name: Name,
  hear: (message: Messages[Name]) => void,
): () => void {
  const listener = (message: unknown): void => hear(message as Messages[Name]);
  subscribe(name, listener);
  return () => unsubscribe(name, listener);
}
