// Node, Bun and Deno: takes one job a line, and answers each with one line.
import { subscribe } from 'node:diagnostics_channel';
import process from 'node:process';
import { createInterface } from 'node:readline';
import { clients, perform } from './perform.js';

const undiciPackage = process.argv[2];
if (undiciPackage) {
  const { Agent, request } = await import(undiciPackage);
  const { retryInterceptor } = await import('undaunted/undici');
  clients.undici = (options) => {
    const dispatcher = options ? new Agent().compose(retryInterceptor(options)) : new Agent();
    return async (url, init) => {
      const { statusCode: status, body } = await request(url, { dispatcher, ...init });
      return { status, body };
    };
  };
}

const published = [];
subscribe('undaunted:retry', ({ status }) => published.push(['retry', status]));
subscribe('undaunted:give-up', ({ reason }) => published.push(['give-up', reason]));

createInterface({ input: process.stdin }).on('line', async (line) => {
  const { id, job } = JSON.parse(line);
  published.length = 0;
  const report = JSON.parse(await perform(job));
  console.log(JSON.stringify({ id, report: { ...report, published } }));
});
