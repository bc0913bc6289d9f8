import type { Address, Connection, Driver, Settings } from './connection.js';
import { type AddressMap, clusterTopology, sentinelTopology, singleTopology } from './topology.js';

/** A `Redis`, with or without `sentinels`, or a `Cluster` from the `ioredis` package. */
export interface IoredisClient {
  readonly status: string;
  duplicate(): unknown;
  call(command: string): Promise<unknown>;
}

interface Options extends Address {
  keyPrefix?: unknown;
  db?: unknown;
  tls?: unknown;
  natMap?: AddressMap;
  Connector?: unknown;
  name: string;
  sentinels?: Partial<Address>[] | null;
  sentinelUsername?: unknown;
  sentinelPassword?: unknown;
  sentinelTLS?: unknown;
  enableTLSForSentinelMode?: boolean;
}

interface Redis {
  readonly options: Options;
  readonly stream?: { unref?(): void };
  duplicate(overrides: object): Redis;
  connect(): Promise<void>;
  disconnect(): void;
  call(command: string, ...args: string[]): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  on(event: 'connect' | 'close' | 'error', listener: (error: unknown) => void): void;
  on(event: 'message', listener: (channel: string, message: string) => void): void;
}

interface Cluster {
  readonly options: { keyPrefix?: unknown; natMap?: AddressMap; redisOptions?: object };
  readonly connectionPool: { findOrCreate(node: object): Redis };
  duplicate(nodes: [], overrides: object): Cluster;
  resolveStartupNodeHostnames(): Promise<Address[]>;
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
  // The store adds it itself, to the channels too.
  keyPrefix: '',
};

export function ioredisDriver(client: IoredisClient): Driver {
  if (!(client as { isCluster?: boolean }).isCluster) {
    return () => serverSettings(client as unknown as Redis);
  }
  const members: Address[] = [];
  return () => clusterSettings(client as unknown as Cluster, members);
}

function serverSettings(client: Redis): Settings {
  const { options } = client;
  const names = { keyPrefix: String(options.keyPrefix ?? ''), database: Number(options.db ?? 0) };
  // As in ioredis, a custom connector takes the place of the sentinels.
  if (!options.sentinels || options.Connector) {
    return { ...names, topology: singleTopology, connection: connector(client) };
  }

  const direct = { sentinels: null, path: undefined };
  const tls = options.enableTLSForSentinelMode ? options.tls : undefined;
  const toSentinel = connector(client, {
    ...direct,
    username: options.sentinelUsername,
    password: options.sentinelPassword,
    tls: options.sentinelTLS,
    db: 0,
    enableReadyCheck: false,
    readOnly: false,
  });
  const sentinels = options.sentinels.map((given) => ({
    ...given,
    host: given.host ?? 'localhost',
    port: given.port ?? 26_379,
  }));
  return {
    ...names,
    topology: () => sentinelTopology(sentinels, toSentinel, options.name, options.natMap),
    connection: connector(client, { ...direct, tls }),
  };
}

async function clusterSettings(client: Cluster, members: Address[]): Promise<Settings> {
  const { keyPrefix, natMap, redisOptions } = client.options;
  // A cluster that has not connected has no node to copy, so a lazy copy of it is made to build one.
  const lazy = { lazyConnect: true };
  const copy = client.duplicate([], { ...lazy, redisOptions: { ...redisOptions, ...lazy } });
  const startup = await copy.resolveStartupNodeHostnames();
  const connection = connector(copy.connectionPool.findOrCreate({ ...startup[0] }), { db: 0 });
  return {
    keyPrefix: String(keyPrefix ?? ''),
    database: 0,
    topology: () => clusterTopology(startup, members, connection, natMap),
    connection,
  };
}

const connector =
  (template: Redis, overrides?: object): Settings['connection'] =>
  (address, onLost): Connection => {
    const own = template.duplicate({ ...OVERRIDES, ...overrides, ...address });
    own.on('error', onLost);
    own.on('close', () => onLost(new Error('the connection closed')));
    own.on('connect', () => own.stream?.unref?.());
    return {
      open: () => own.connect(),
      send: (command, ...args) => own.call(command, ...args),
      subscribe(channel, onMessage) {
        own.on('message', (from, message) => from === channel && onMessage(message));
        return own.subscribe(channel);
      },
      destroy: () => own.disconnect(),
    };
  };
