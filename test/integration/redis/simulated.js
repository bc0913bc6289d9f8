/**
 * As much of Redis as a shared limit uses, behind the shape of a node-redis client, so that minutes
 * can pass on fake timers. `latency` is the milliseconds of each leg of a round trip.
 */
export function simulatedRedis(latency) {
  const connections = new Set();
  const leg = (ms = latency) => new Promise((resolve) => setTimeout(resolve, ms));
  const clock = () => 1e12 + performance.now();
  let up = true;
  let booked = 0;

  const commands = {
    GET: () => null,
    PING: () => 'PONG',
    TIME: () => [Math.floor(clock() / 1000), (clock() % 1000) * 1000],
    PUBLISH(channel, message) {
      const listeners = [...connections].flatMap(({ channels }) => channels[channel] ?? []);
      for (const listener of listeners) leg().then(() => listener(message));
      return listeners.length;
    },
    EVAL(_script, _count, _key, length) {
      redis.reservations++;
      const start = Math.max(booked, clock());
      booked = start + Number(length);
      return [clock(), start];
    },
  };

  async function roundTrip(action) {
    await leg();
    if (!up) throw new Error('down');
    const reply = action();
    await leg(latency + redis.stall);
    return reply;
  }

  function duplicate() {
    const connection = {
      channels: {},
      on: (_event, listener) => Object.assign(connection, { fail: listener }),
      unref() {},
      connect: () => roundTrip(() => connections.add(connection)),
      destroy: () => connections.delete(connection),
      subscribe: (channel, listener) =>
        roundTrip(() => Object.assign(connection.channels, { [channel]: listener })),
      sendCommand: ([name, ...args]) => roundTrip(() => commands[name](...args)),
    };
    return connection;
  }

  const redis = {
    client: { isOpen: true, duplicate },
    reservations: 0,
    /** How much later than usual a worker reads an answer, as it does when it is busy. */
    stall: 0,
    stop() {
      up = false;
      booked = 0;
      for (const connection of connections) connection.fail(new Error('down'));
    },
    start() {
      up = true;
    },
  };
  return redis;
}
