import { quietly } from '../../core/values.js';
import type { Driver } from './connection.js';

/** A client from `createClient()` of the `redis` package. */
export interface NodeRedisClient {
  readonly isOpen: boolean;
  duplicate(): unknown;
  sendCommand(args: string[]): Promise<unknown>;
}

interface NodeRedis {
  readonly options?: { keyPrefix?: unknown; database?: unknown; socket?: object };
  duplicate(overrides: object): NodeRedis;
  connect(): Promise<unknown>;
  /** From version 5. */
  destroy?(): void;
  disconnect(): Promise<void>;
  unref(): void;
  sendCommand(args: string[]): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<unknown>;
  on(event: 'error', listener: (error: unknown) => void): void;
}

const OVERRIDES = {
  disableOfflineQueue: true,
  // Type mappings and abort signals live here.
  commandOptions: {},
  legacyMode: false,
  // Closing a connection empties its cache, which may be the user's.
  clientSideCache: undefined,
  pingInterval: undefined,
  // A handoff to another endpoint would be a reconnect that the store cannot see.
  maintNotifications: 'disabled',
};

export function nodeRedisDriver(client: NodeRedisClient): Driver {
  const source = client as unknown as NodeRedis;
  return {
    keyPrefix: String(source.options?.keyPrefix ?? ''),
    database: Number(source.options?.database ?? 0),
    connection(onLost) {
      // Only a signal reaches a socket that is still connecting.
      const connecting = new AbortController();
      const socket = {
        ...source.options?.socket,
        reconnectStrategy: false,
        socketTimeout: undefined,
        signal: connecting.signal,
      };
      const own = source.duplicate({ ...OVERRIDES, socket });
      own.on('error', onLost);
      own.unref();
      return {
        open: () => own.connect(),
        send: (...args) => own.sendCommand(args),
        subscribe: (channel, onMessage) => own.subscribe(channel, onMessage),
        destroy() {
          // Before version 6, both throw if the connection has already gone.
          void quietly(() => (own.destroy ? own.destroy() : own.disconnect()));
          connecting.abort();
        },
      };
    },
  };
}
