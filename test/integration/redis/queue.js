/**
 * Stands in for a limiter: it paces a queue of costs by itself, asks the store before each attempt,
 * and calls `send` with the cost. Returns the way to stop it.
 */
export function runQueue(store, key, { interval, costs = [1], backlog = 1e6 }, send) {
  let sent = 0;
  let due = 0;
  let timer;
  let stopped = false;
  function pump() {
    clearTimeout(timer);
    while (!stopped) {
      const cost = costs[sent % costs.length];
      const now = performance.now();
      const wait = due > now ? due - now : store.take(key, { cost, backlog, interval }, pump);
      if (wait > 0) {
        timer = setTimeout(pump, Math.ceil(wait));
        return;
      }
      // A late timer is made up for, within reason.
      due = Math.max(due, now - 20) + cost * interval;
      sent++;
      send(cost);
    }
  }
  pump();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}

/** The cost that a server refuses, if it allows `limit` in any `per` milliseconds. */
export function refusedCost(sends, limit, per) {
  let window = [];
  let refused = 0;
  for (const send of sends.toSorted((a, b) => a.time - b.time)) {
    window = window.filter(({ time }) => time > send.time - per);
    if (totalCost(window) + send.cost > limit) refused += send.cost;
    else window.push(send);
  }
  return refused;
}

export const totalCost = (sends) => sends.reduce((sum, { cost }) => sum + cost, 0);
