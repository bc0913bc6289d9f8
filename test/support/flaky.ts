import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { getResponse, HttpResponse, http } from 'msw';
import { setupServer } from 'msw/node';
import { onTestFinished } from 'vitest';
import type { Client } from './clients.js';
import { listen } from './server.js';

interface Answer {
  status?: number;
  headers?: HeadersInit;
  body?: string;
}

interface Hit {
  method: string;
  path: string;
  headers: Headers;
  body: string;
}

type Step = number | Answer | ((hit: Hit) => number | Answer);

/** A flaky server played by msw: the steps in turn, and the last one for ever. */
export async function flaky(client: Client, ...steps: Step[]) {
  const hits: Hit[] = [];
  const handler = http.all('*', async ({ request }) => {
    const { pathname, search } = new URL(request.url);
    const { method, headers } = request;
    const hit = { method, path: pathname + search, headers, body: await request.text() };
    const step = steps[Math.min(hits.push(hit), steps.length) - 1];
    const played = typeof step === 'function' ? step(hit) : step;
    const answer = typeof played === 'number' ? { status: played } : played;
    const { status = 200, body = `body of ${status}` } = answer;
    return new HttpResponse(body, { status, headers: answer.headers });
  });

  if (client.adapter === 'undici') return { hits, url: await overLoopback(handler) };
  const server = setupServer(handler);
  server.listen({ onUnhandledRequest: 'error' });
  onTestFinished(() => server.close());
  return { hits, url: 'http://127.0.0.1:8099' };
}

/** msw cannot intercept a dispatcher, so its handler answers from behind a real socket. */
async function overLoopback(handler) {
  const server = createServer(async (req, res) => {
    const body = await buffer(req);
    const request = new Request(`http://${req.headers.host}${req.url}`, {
      method: req.method,
      headers: req.headers as HeadersInit,
      body: body.length ? body : null,
    });
    const response = (await getResponse([handler], request)) as Response;
    res.writeHead(response.status, [...response.headers].flat()).end(await response.text());
  });
  return (await listen(server)).url;
}
