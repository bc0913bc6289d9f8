/**
 * One connection of the store's own, to one server. It never reconnects, queues or resends, so no
 * message can be lost unseen, and it does not keep the process alive.
 */
export interface Connection {
  open(): Promise<unknown>;
  send(command: string, ...args: string[]): Promise<unknown>;
  subscribe(channel: string, onMessage: (message: string) => void): Promise<unknown>;
  /** Safe in any state. */
  destroy(): void;
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** A range of hash slots and the primary that serves it. Outside a cluster there is one. */
export interface Shard {
  readonly firstSlot: number;
  readonly lastSlot: number;
  /** Without one, it is the server that the client itself is set up for. */
  readonly address: Address | undefined;
}

/** Finds the primaries. It may keep a connection to a sentinel or a cluster node to do so. */
export interface Topology {
  shards(): Promise<readonly Shard[]>;
  close(): void;
}

/** What the store takes from the user's client: where Redis is, and how keys are kept apart. */
export interface Settings {
  readonly keyPrefix: string;
  readonly database: number;
  topology(): Topology;
  /** `onLost` may be called more than once; the first call has the cause. */
  connection(address: Address | undefined, onLost: (error: unknown) => void): Connection;
}

/** Reads a client's settings. Some clients show them only once they are connected. */
export type Driver = () => Settings | Promise<Settings>;
