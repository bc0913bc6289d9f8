import http from 'node:http';
import http2 from 'node:http2';
import { listen, script } from '../../support/server.ts';

const PAGE = '<!doctype html><link rel="icon" href="data:,">';

/**
 * A scripted loopback server that browsers can use too: it has a page at `/page`, and allows
 * cross-origin calls. `expose` lists the headers those may read, and `tls` makes it HTTP/2.
 */
export async function stage(steps, { expose = '*', tls } = {}) {
  const hits = [];
  const arrivals = [];
  const open = new Set();
  const play = script(steps, hits);
  const handle = (req, res) => {
    res.setHeader('access-control-allow-origin', '*');
    res.setHeader('access-control-allow-methods', '*');
    res.setHeader('access-control-allow-headers', '*');
    res.setHeader('access-control-expose-headers', expose);
    // Most runtimes resend on their own when a reused connection dies, which would hide ours.
    if (!tls) res.setHeader('connection', 'close');
    if (req.method === 'OPTIONS') return res.end();
    if (req.url === '/page') return res.setHeader('content-type', 'text/html').end(PAGE);
    arrivals.push(performance.now());
    open.add(res.on('close', () => open.delete(res)));
    play(req, res);
  };
  const server = tls
    ? http2.createSecureServer({ ...tls, allowHTTP1: true }, handle)
    : http.createServer(handle);
  const { url } = await listen(server, tls ? 'https' : 'http');
  return {
    url: `${url}/`,
    hits,
    arrivals,
    openRequests: () => open.size,
    /** Closes the spare connections that a browser opens along with a page. */
    dropConnections: () => server.closeAllConnections?.(),
    stop: () => new Promise((resolve) => server.close(resolve)),
    start: () => new Promise((resolve) => server.listen(new URL(url).port, '127.0.0.1', resolve)),
  };
}
