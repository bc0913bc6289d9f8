import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * Starts a server on loopback where each path plays its own script, one step per request and
 * the last for ever. A step is a status, `[status, headers]`, or `'reset'` to break the connection.
 */
export function startFlakyServer(scripts, onRequest = () => {}) {
  const counts = new Map();
  const server = createServer((req, res) => {
    const path = req.url.split('?')[0];
    const steps = scripts[path] ?? [404];
    const count = (counts.get(path) ?? 0) + 1;
    counts.set(path, count);
    onRequest(req, count);
    const step = steps[Math.min(count, steps.length) - 1];
    if (step === 'reset') return req.socket.resetAndDestroy();
    const [status, headers] = [step].flat();
    res.writeHead(status, { connection: 'close', ...headers }).end();
  });
  return listen(server);
}

/** Starts a server on loopback that takes `limit` requests in each second, and gives no hint. */
export function startLimitedServer(limit) {
  let window;
  let used;
  const server = createServer((_, res) => {
    const second = Math.floor(performance.now() / 1000);
    if (second !== window) [window, used] = [second, 0];
    res.writeHead(++used <= limit ? 200 : 429, { connection: 'close' }).end();
  });
  return listen(server);
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, close: () => server.close() };
}
