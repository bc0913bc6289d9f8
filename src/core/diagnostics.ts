import { builtin } from './builtin.js';

interface Channel {
  readonly hasSubscribers: boolean;
  publish(message: object): void;
}

type Channels = Record<'retry' | 'give-up', Channel | undefined>;

let opened: Channels | undefined;

/** Our `diagnostics_channel`s, if the runtime has them. */
export function channels(): Channels {
  if (!opened) {
    const host = builtin<{ channel(name: string): Channel }>('node:diagnostics_channel');
    opened = {
      retry: host?.channel('undaunted:retry'),
      'give-up': host?.channel('undaunted:give-up'),
    };
  }
  return opened;
}

export const hasAudience = (): boolean | undefined =>
  channels().retry?.hasSubscribers || channels()['give-up']?.hasSubscribers;

/** Name and code only: messages and other properties can hold URLs, headers and bodies. */
export function describeError(error: unknown): { errorName?: string; errorCode?: string } {
  const { name, code, cause } = Object(error);
  const errorCode = code ?? cause?.code;
  return {
    ...(typeof name === 'string' && { errorName: name }),
    ...(typeof errorCode === 'string' && { errorCode }),
  };
}
