// The store asks sentinels and cluster nodes itself. The clients' own code for that opens sockets
// that nothing else can close or unref, and moves a subscription between nodes without a word.
import { noop } from '../../core/values.js';
import type { Address, Connection, Settings, Shard, Topology } from './connection.js';
import { Deadlines } from './deadlines.js';

const SLOTS = 16_384;
/** Asking a few at once hides one that is down, without a connection to every node. */
const SEEDS_ASKED = 3;

/** A client's table from the addresses that Redis announces to those that can be reached. */
export type AddressMap =
  Readonly<Record<string, Address | undefined>> | ((address: string) => Address | null | undefined);

export const nameOf = (address: Address | undefined): string =>
  address ? `${address.host}:${address.port}` : '';

export function translate(address: Address, map: AddressMap | undefined): Address {
  const name = nameOf(address);
  const { host, port } = (typeof map === 'function' ? map(name) : map?.[name]) ?? address;
  return { host, port };
}

/** The cluster's hash slot of a name: the CRC-16 of its hash tag, or else of all of it. */
export function slotOf(name: string): number {
  let crc = 0;
  for (const byte of Buffer.from(/^[^{]*\{([^}]+)\}/.exec(name)?.[1] ?? name)) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % SLOTS;
}

const allSlotsAt = (address: Address | undefined): Shard[] => [
  { firstSlot: 0, lastSlot: SLOTS - 1, address },
];

/** One primary, whose address the client knows. */
export const singleTopology = (address: () => Address | undefined = () => undefined): Topology => ({
  shards: async () => allSlotsAt(address()),
  close: noop,
});

export const sentinelTopology = (
  sentinels: readonly Address[],
  connection: Settings['connection'],
  name: string,
  map: AddressMap | undefined,
): Topology =>
  seededTopology(sentinels, connection, async (sentinel) => {
    const reply = await sentinel.send('SENTINEL', 'get-master-addr-by-name', name);
    if (!Array.isArray(reply)) throw new Error(`the sentinel knows no primary named ${name}`);
    return allSlotsAt(translate({ host: String(reply[0]), port: Number(reply[1]) }, map));
  });

type SlotsNode = [host: string | null, port: number | string];
type SlotsReply = [first: number | string, last: number | string, ...nodes: SlotsNode[]][];

/** Keeps the cluster's nodes in `members` for the next session, since the seeds may die. */
export function clusterTopology(
  seeds: readonly Address[],
  members: Address[],
  connection: Settings['connection'],
  map: AddressMap | undefined,
): Topology {
  const ask = async (node: Connection, asked: Address): Promise<Shard[]> => {
    const ranges = (await node.send('CLUSTER', 'SLOTS')) as SlotsReply;
    if (ranges.length === 0) throw new Error('the cluster node knows no slots');
    // A node that gives no host means the one that was asked.
    const addressOf = ([host, port]: SlotsNode): Address =>
      translate({ host: host || asked.host, port: Number(port) }, map);
    members.splice(0, Infinity, ...ranges.flatMap(([, , ...nodes]) => nodes.map(addressOf)));
    return ranges.map(([first, last, primary]) => ({
      firstSlot: Number(first),
      lastSlot: Number(last),
      address: addressOf(primary as SlotsNode),
    }));
  };
  return seededTopology([...seeds, ...members], connection, ask);
}

/** Asks a few seeds, and keeps the connection to the first that answers until that one fails. */
function seededTopology(
  seeds: readonly Address[],
  connect: Settings['connection'],
  ask: (seed: Connection, address: Address) => Promise<Shard[]>,
): Topology {
  const deadlines = new Deadlines();
  const connections = new Map<Connection, Promise<Address>>();
  const open = (address: Address): void => {
    let cause: unknown;
    // The first error event has the cause, where `open()` may only say that the socket closed.
    const connection = connect(address, (error) => {
      cause ??= error;
    });
    const opened = connection.open().then(
      () => address,
      (error) => Promise.reject(cause ?? error),
    );
    connections.set(connection, opened);
  };
  const keepOnly = (kept?: Connection): void => {
    for (const connection of connections.keys()) {
      if (connection !== kept && connections.delete(connection)) connection.destroy();
    }
  };

  return {
    async shards() {
      if (connections.size === 0) sample(seeds).forEach(open);
      const answers = [...connections].map(async ([connection, opened]) => ({
        connection,
        shards: await ask(connection, await opened),
      }));
      try {
        const { connection, shards } = await deadlines.wait(Promise.any(answers));
        keepOnly(connection);
        return shards;
      } catch (error) {
        keepOnly();
        throw (error as Partial<AggregateError>).errors?.[0] ?? error;
      }
    },
    close() {
      deadlines.cancel();
      keepOnly();
    },
  };
}

function sample(addresses: readonly Address[]): Address[] {
  const rest = [...new Map(addresses.map((address) => [nameOf(address), address])).values()];
  while (rest.length > SEEDS_ASKED) rest.splice(Math.floor(Math.random() * rest.length), 1);
  return rest;
}
