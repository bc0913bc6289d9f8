import { channelOf } from './builtin.js';
import { shared } from './shared.js';
import type { Context } from './types.js';
import { isObject, quietly } from './values.js';

/** All that a message may hold. Which fields it has depends on the event and the client. */
export interface Message {
  readonly client?: string;
  readonly attempt?: number;
  readonly method?: string;
  readonly url?: string;
  readonly status?: number;
  readonly errorName?: string;
  readonly errorCode?: string;
  readonly delay?: number;
  readonly reason?: string;
  readonly guard?: string;
  readonly state?: string;
  readonly retryAfter?: number;
  readonly rate?: number;
  readonly concurrency?: number;
}

export type Subscriber = (event: string, message: Message) => unknown;

/** Those who hear every event on any runtime, as `logRetries` does. */
export const subscribers = shared('subscribers', new Set<Subscriber>());

/** Filled in by `traceRetries`. */
export const tracing = shared<{
  /** Runs the send of an attempt that `count` others came before. */
  resend?: (<T>(count: number, url: string, send: () => Promise<T>) => Promise<T>) | undefined;
}>('tracing', {});

/** Sends a message on `undaunted:<event>`. It is built only if someone is listening. */
export function publish(event: string, build: () => object): void {
  const channel = channelOf(`undaunted:${event}`);
  if (!channel?.hasSubscribers && !subscribers.size) return;
  const message = build();
  channel?.publish(message);
  for (const subscriber of subscribers) quietly(() => subscriber(event, message));
}

/** An SDK may copy anything from a server's answer into an error's name or code. */
const isWord = (value: unknown): boolean =>
  typeof value === 'string' && /^[\w.:-]{1,64}$/.test(value);

/** What a message says of any attempt. An error's own message is left out: it can hold secrets. */
export function summarize({ attempt, elapsed, error }: Context): object {
  const { name, code, cause } = isObject(error) ? error : {};
  const errorCode = code ?? (isObject(cause) && cause.code);
  return {
    attempt,
    elapsed,
    ...(isWord(name) && { errorName: name }),
    ...(isWord(errorCode) && { errorCode }),
  };
}
