// Counts uploads and serves a file in ranges, in a process whose memory is not the one measured.
import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { chunks } from './bytes.js';

async function receive(req, res) {
  let size = 0;
  for await (const chunk of req) size += chunk.length;
  res.end(String(size));
}

async function sendFile(req, res, size, cuts) {
  const from = Number(/\d+/.exec(req.headers.range ?? '')?.[0] ?? 0);
  const range = from && { 'content-range': `bytes ${from}-${size - 1}/${size}` };
  res.writeHead(from ? 206 : 200, { etag: '"v1"', 'content-length': size - from, ...range });
  const attempt = (attempts.get(req.url) ?? 0) + 1;
  attempts.set(req.url, attempt);
  const isCut = attempt <= cuts;
  const to = isCut ? Math.floor((size * attempt) / (cuts + 1)) : size;
  await pipeline(chunks(to - from), res, { end: !isCut });
  if (isCut) res.socket.end();
}

const attempts = new Map();
const server = createServer((req, res) => {
  const [size, cuts] = req.url.split('/').slice(1).map(Number);
  const serving = req.method === 'PUT' ? receive(req, res) : sendFile(req, res, size, cuts);
  serving.catch(() => res.destroy());
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
