// Node spins for ever on an HTTP/2 stream that was destroyed with a write pending and no reset.
// The client runs in a child, which is killed as soon as its event loop stops.
import { fork } from 'node:child_process';
import { expect, it, onTestFinished } from 'vitest';
import { type Stream, serveFrames } from '../differential/support/frames.js';
import { axiosMinor } from '../support/clients.js';

/** A frozen process also eats memory, so it gets little time. */
const SILENCE_MS = 3000;

it.each([
  'request',
  'fetch over undici',
  'a wrapped fetch',
  ...(axiosMinor >= 13 ? ['axios'] : []),
])('keeps running while the uploads of %s time out at a slow server', async (client) => {
  // Every other request gets a head and no more. Each gets room only when it has timed out.
  const { url, streams } = await serveFrames(async (stream: Stream) => {
    if (streams.length % 2) stream.head(503);
    setTimeout(() => stream.allow(2 ** 20), 60);
  });
  const child = fork(new URL('h2-freeze/worker.js', import.meta.url), [url, client], {
    execArgv: [],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let watchdog;
  child.on('message', () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => child.kill('SIGKILL'), SILENCE_MS);
  });
  const ending = await new Promise((resolve) =>
    child.on('exit', (code) => resolve(code ?? 'froze')),
  );
  clearTimeout(watchdog);
  expect(ending).toBe(0);
  expect(streams.length).toBeGreaterThan(20);
});
