import { builtin } from './builtin.js';

interface Channel {
  readonly hasSubscribers: boolean;
  publish(message: object): void;
}

type Name = 'retry' | 'give-up';

const channels: { [name in Name]?: Channel | undefined } = {};

/** The `diagnostics_channel` of that name, if the runtime has one and someone listens. */
export function audience(name: Name): Channel | undefined {
  channels[name] ??= builtin<{ channel(name: string): Channel }>(
    'node:diagnostics_channel',
  )?.channel(`undaunted:${name}`);
  return channels[name]?.hasSubscribers ? channels[name] : undefined;
}

/** Name and code only: messages and other properties can hold URLs, headers and bodies. */
export function describeError(error: unknown): { errorName?: string; errorCode?: string } {
  const { name, code, cause } = Object(error);
  const errorCode = code ?? cause?.code;
  return {
    ...(typeof name === 'string' && { errorName: name }),
    ...(typeof errorCode === 'string' && { errorCode }),
  };
}
