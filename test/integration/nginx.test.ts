import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createCooldown } from '../../src/index.js';
import { clients, type Send } from '../support/clients.js';
import { closedPort } from '../support/server.js';

const JOB = 120;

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
  limit_req_zone $server_port zone=api:1m rate=20r/s;
  limit_req_status 429;
  server {
    listen ${address};
    root .;
    location = /ready { return 204; }
    # A file, because "return" would answer before the limit is applied.
    location = /item {
      limit_req zone=api burst=20 nodelay;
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
  writeFileSync(join(prefix, 'item'), 'the item');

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
  return `${url}/item`;
}

const bulkJob = (send: Send, url: string) =>
  Promise.all(Array.from({ length: JOB }, async () => (await send(url)).text()));

describe('a bulk job against limit_req', () => {
  it('is throttled with Retry-After when the client is bare', async () => {
    const url = await startNginx();
    const responses = await Promise.all(Array.from({ length: JOB }, () => fetch(url)));
    const throttled = responses.filter(({ status }) => status === 429);
    expect(throttled.length).toBeGreaterThan(JOB / 3);
    expect(throttled[0].headers.get('retry-after')).toBe('1');
  });

  it.each(clients)('completes in full through $name with a cool-down', async (client) => {
    const url = await startNginx();
    const retried: unknown[] = [];
    const send = client.create({
      cooldown: createCooldown(),
      onRetry: ({ response }) => retried.push(response?.status),
    });
    expect(await bulkJob(send, url)).toEqual(Array(JOB).fill('the item'));
    expect(new Set(retried)).toEqual(new Set([429]));
    // Most of these are of the first burst, which cannot know of the limit.
    expect(retried.length).toBeLessThan(JOB * 1.4);
  });
});
