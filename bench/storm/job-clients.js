// The clients that run the bulk jobs. Each takes a transport and what it is told, and gives a
// function that resolves to whether a call succeeded.
import { wrapFetch } from '../../dist/esm/fetch.js';
import { createLimiter } from '../../dist/esm/index.js';
import { plainBackoff } from './clients.js';
import { succeeds } from './job.js';

export const withLimiter = (transport, told) =>
  succeeds(wrapFetch(transport, { limiter: createLimiter(told) }));

export const withNoLimiter = (transport) => succeeds(wrapFetch(transport));

export const kyAlone = (transport) =>
  plainBackoff(async (request) => new Response(null, await transport(request.url)));
