import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * Starts a server on loopback where each path plays its own script, one step per request and
 * the last for ever. A step is a status, `[status, headers]`, or `'reset'` to break the connection.
 */
export async function startFlakyServer(scripts, onRequest = () => {}) {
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
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, close: () => server.close() };
}
