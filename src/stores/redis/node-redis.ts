import { quietly } from '../../core/values.js';
import type { Address, Connection, Driver, Settings } from './connection.js';
import { type AddressMap, clusterTopology, singleTopology, translate } from './topology.js';

/** A client from `createClient()` of the `redis` package. */
export interface NodeRedisClient {
  readonly isOpen: boolean;
  duplicate(): unknown;
  sendCommand(args: string[]): Promise<unknown>;
}

/** What `createCluster()`, `createSentinel()` or `createClientPool()` of `redis` returns. */
export type NodeRedisGroup = { readonly isOpen: boolean } & (
  | { readonly masters: readonly unknown[] }
  | { getMasterNode(): unknown }
  | { readonly totalClients: number }
);

interface Client {
  readonly options?: { keyPrefix?: unknown; database?: unknown; socket?: object };
  duplicate(overrides: object): Client;
  connect(): Promise<unknown>;
  /** From version 5. */
  destroy?(): void;
  disconnect(): Promise<void>;
  unref(): void;
  sendCommand(args: string[]): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<unknown>;
  on(event: 'error', listener: (error: unknown) => void): void;
}

interface Cluster {
  readonly masters: readonly (Address & { client?: unknown })[];
  /** From version 5. */
  readonly _options?: { nodeAddressMap?: AddressMap };
  nodeClient(node: Address): Client | Promise<Client>;
}

interface Sentinel {
  getMasterNode(): Address | undefined;
  _execute(readOnly: false, use: (client: Client) => Promise<Client>): Promise<Client>;
}

interface Pool {
  execute(use: (client: Client) => Promise<Client>): Promise<Client>;
}

type Group = (Cluster | Sentinel | Pool) & { isOpen: boolean; _keyPrefix?: unknown };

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

export const isGroup = (client: object): boolean =>
  'masters' in client || 'getMasterNode' in client || 'totalClients' in client;

export function nodeRedisDriver(client: NodeRedisClient | NodeRedisGroup): Driver {
  if (!isGroup(client)) return () => serverSettings(client as unknown as Client);
  const group = client as unknown as Group;
  let settings: Settings | undefined;
  return async () => {
    settings ??= { ...(await groupSettings(group)), keyPrefix: String(group._keyPrefix ?? '') };
    return settings;
  };
}

/** A group hides its settings, so they are copied from one of its members once it has any. */
async function groupSettings(group: Group): Promise<Settings> {
  const notConnected = (): never => {
    throw new Error('the client is not connected');
  };
  const itself = async (member: Client): Promise<Client> => member;
  if (!group.isOpen) notConnected();

  if ('masters' in group) {
    const node = group.masters.find(({ client }) => client) ?? group.masters[0] ?? notConnected();
    const settings = serverSettings(await group.nodeClient(node));
    const map = group._options?.nodeAddressMap;
    const seeds = (): Address[] => group.masters.map((master) => translate(master, map));
    const members: Address[] = [];
    return {
      ...settings,
      topology: () => clusterTopology(seeds(), members, settings.connection, map),
    };
  }
  if ('getMasterNode' in group) {
    // The sentinels' addresses and passwords stay hidden, so the client has to follow failovers.
    const primary = (): Address => group.getMasterNode() ?? notConnected();
    const settings = serverSettings(await group._execute(false, itself));
    return { ...settings, topology: () => singleTopology(primary) };
  }
  return serverSettings(await group.execute(itself));
}

const serverSettings = (template: Client): Settings => ({
  keyPrefix: String(template.options?.keyPrefix ?? ''),
  database: Number(template.options?.database ?? 0),
  topology: singleTopology,
  connection(address, onLost): Connection {
    // Only a signal reaches a socket that is still connecting.
    const connecting = new AbortController();
    const socket = {
      ...template.options?.socket,
      ...address,
      reconnectStrategy: false,
      socketTimeout: undefined,
      signal: connecting.signal,
    };
    // A URL would win over the address. The client has already copied the rest out of it.
    const own = template.duplicate({ ...OVERRIDES, ...(address && { url: undefined }), socket });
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
});
