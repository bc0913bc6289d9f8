import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createLimiter, type HttpRetryOptions } from '../../src/index.js';
import { type Client, clients } from '../support/clients.js';
import { closedPort } from '../support/server.js';

const JOB = 200;
const RATE = 50;

/** Every path is under the prefix, so that an ordinary user can run it. */
const config = (address: string) => `
daemon off;
master_process off;
pid nginx.pid;
error_log stderr crit;
events { worker_connections 1024; }
http {
  access_log off;
  ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`).join('\n  ')}
  limit_req_zone $server_port zone=api:1m rate=${RATE}r/s;
  limit_req_status 429;
  server {
    listen ${address};
    root .;
    location = /ready { return 204; }
    # Files, because "return" would answer before the limit is applied.
    location = /bare { limit_req zone=api burst=10 nodelay; }
    location = /hinted {
      limit_req zone=api burst=10 nodelay;
      error_page 429 @throttled;
    }
    location @throttled {
      add_header Retry-After 1 always;
      return 429;
    }
  }
}`;

async function startNginx() {
  const url = await closedPort();
  const prefix = mkdtempSync(join(tmpdir(), 'undaunted-nginx-'));
  writeFileSync(join(prefix, 'nginx.conf'), config(new URL(url).host));
  for (const name of ['bare', 'hinted']) writeFileSync(join(prefix, name), 'the item');

  // Debian puts it in /usr/sbin, which is not on an ordinary user's PATH.
  const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
  const nginx = spawn('nginx', ['-p', prefix, '-c', 'nginx.conf', '-e', 'stderr'], {
    env,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const closed = new Promise((resolve) => nginx.on('close', resolve));
  onTestFinished(async () => {
    nginx.kill();
    await closed;
    rmSync(prefix, { recursive: true });
  });
  await once(nginx, 'spawn').catch((cause) => {
    throw new Error('These tests need nginx: apt-get install nginx', { cause });
  });
  await vi.waitFor(() => fetch(`${url}/ready`), { timeout: 10_000 });
  return url;
}

async function bulkJob(client: Client, path: string, options: HttpRetryOptions) {
  const url = `${await startNginx()}${path}`;
  let retries = 0;
  const send = client.create({ ...options, onRetry: () => retries++ });
  const texts = await Promise.all(
    Array.from({ length: JOB }, async () => (await send(url)).text()),
  );
  const done = texts.filter((text) => text === 'the item').length;
  return { done, load: 1 + retries / JOB };
}

const oneOfEach = ['axios', 'fetch', 'undici'].map(
  (name) => clients.find(({ adapter }) => adapter === name) as Client,
);
const [, fetchClient] = oneOfEach;

describe('a bulk job against limit_req', () => {
  it('loses calls with backoff alone', async () => {
    const { done } = await bulkJob(fetchClient, '/bare', { initialDelay: 20, budget: false });
    expect(done).toBeLessThan(JOB);
  });

  it.each(oneOfEach)(
    'completes through $name with a limiter that is told nothing',
    async (client) => {
      const { done, load } = await bulkJob(client, '/bare', { limiter: createLimiter() });
      expect(done).toBe(JOB);
      expect(load).toBeGreaterThan(1);
      expect(load).toBeLessThanOrEqual(1.25);
    },
  );

  it('completes when the 429 has a Retry-After', async () => {
    const { done, load } = await bulkJob(fetchClient, '/hinted', { limiter: createLimiter() });
    expect(done).toBe(JOB);
    expect(load).toBeLessThanOrEqual(1.25);
  });

  it('meets hardly a 429 when the limiter is told the rate', async () => {
    const limiter = createLimiter({ limit: RATE });
    const { done, load } = await bulkJob(fetchClient, '/bare', { limiter });
    expect(done).toBe(JOB);
    expect(load).toBeLessThanOrEqual(1.02);
  });
});
