import type { Driver } from './connection.js';

/** A `Redis` from the `ioredis` package. */
export interface IoredisClient {
  readonly status: string;
  duplicate(): unknown;
  call(command: string): Promise<unknown>;
}

interface Ioredis {
  readonly options: { keyPrefix?: unknown; db?: unknown };
  readonly stream?: { unref?(): void };
  duplicate(overrides: object): Ioredis;
  connect(): Promise<void>;
  disconnect(): void;
  call(command: string, ...args: string[]): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  on(event: 'connect' | 'close' | 'error', listener: (error: unknown) => void): void;
  on(event: 'message', listener: (channel: string, message: string) => void): void;
}

const OVERRIDES = {
  lazyConnect: true,
  retryStrategy: null,
  reconnectOnError: null,
  enableOfflineQueue: false,
  enableAutoPipelining: false,
  // A handoff to another endpoint would be a reconnect that the store cannot see.
  maintNotifications: 'disabled',
  commandTimeout: undefined,
  socketTimeout: undefined,
  // The default leaves a timer that keeps the process alive for two seconds.
  disconnectTimeout: 0,
  // The store adds it itself, to the channel too.
  keyPrefix: '',
};

export function ioredisDriver(client: IoredisClient): Driver {
  const source = client as unknown as Ioredis;
  return {
    keyPrefix: String(source.options.keyPrefix ?? ''),
    database: Number(source.options.db ?? 0),
    connection(onLost) {
      const own = source.duplicate(OVERRIDES);
      own.on('error', onLost);
      own.on('close', () => onLost(new Error('the connection closed')));
      own.on('connect', () => own.stream?.unref?.());
      return {
        open: () => own.connect(),
        send: (command, ...args) => own.call(command, ...args),
        subscribe(channel, onMessage) {
          own.on('message', (_channel, message) => onMessage(message));
          return own.subscribe(channel);
        },
        destroy: () => own.disconnect(),
      };
    },
  };
}
