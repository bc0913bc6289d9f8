// These share one test file, because loading the clients costs as much as running them.
// Pick some with `-t`.
import { setFlagsFromString } from 'node:v8';
import { describe } from 'vitest';

// No code runs often enough here to repay the optimizer.
setFlagsFromString('--no-opt');

// Node's default, which vitest raises. Our own frames must not push the caller out of a stack.
Error.stackTraceLimit = 10;

describe('as the bare undici', async () => {
  await import('./undici/request.js');
  await import('./undici/uploads.js');
  await import('./undici/streams.js');
  await import('./undici/dispatch.js');
  await import('./undici/interceptors.js');
});

describe('as the bare axios', async () => {
  await import('./axios/calls.js');
  await import('./axios/uploads.js');
});

describe('as the bare fetch', async () => {
  await import('./fetch.js');
});

describe('abandoned attempts', async () => {
  await import('./attempts.js');
});

describe('over HTTP/2', async () => {
  await import('./http2/bare.js');
  await import('./http2/uploads.js');
  await import('./http2/downloads.js');
  await import('./http2/refusals.js');
});
