import { spawn } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { clock, HOST } from './shared.js';

async function freePort() {
  const probe = net.createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

/** Starts an empty Redis. Give the `port` of one that was killed to take its place. */
export async function startRedis(port) {
  port ??= await freePort();
  const flags = ['--bind', HOST, '--port', `${port}`, '--save', '', '--dir', tmpdir()];
  const child = spawn('redis-server', flags);
  const stop = () => child.kill();
  process.on('exit', stop);
  child.on('exit', () => process.off('exit', stop));
  let log = '';
  await new Promise((resolve, reject) => {
    child.on('error', (cause) => reject(new Error('redis-server must be on the PATH', { cause })));
    child.on('exit', () => reject(new Error(`redis-server ended:\n${log}`)));
    child.stdout.on('data', (chunk) => {
      log += chunk;
      if (log.includes('Ready to accept')) resolve();
    });
  });
  const kill = () => child.kill('SIGKILL') && once(child, 'exit');
  return { port, version: /version=([\d.]+)/.exec(log)?.[1], kill };
}

/** Serves `limit` requests per window, which opens with its first request, and logs them all. */
export async function startOrigin({ limit, windowMs, workMs }) {
  const arrivals = [];
  const holds = [];
  let windowEnd = 0;
  let served = 0;
  const server = http.createServer((req, res) => {
    if (req.url === '/warm-up') return res.end();
    const time = clock();
    arrivals.push(time);
    if (time >= windowEnd) [windowEnd, served] = [time + windowMs, 0];
    if (served++ < limit) return setTimeout(() => res.end('ok'), workMs);
    const ms = Math.ceil(windowEnd - time);
    holds.push({ from: time, until: time + ms });
    res.writeHead(429, { 'retry-after-ms': ms }).end();
  });
  await once(server.listen(0, HOST), 'listening');
  const url = `http://${HOST}:${server.address().port}`;
  return { arrivals, holds, url, stop: () => server.close() };
}
