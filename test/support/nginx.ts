import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { closedPort } from './server.js';

interface Limit {
  /** Requests a second. */
  rate: number;
  burst: number;
}

/** Every path is under the prefix, so that an ordinary user can run it. */
const config = (address: string, { rate, burst }: Limit) => `
daemon off;
master_process off;
pid nginx.pid;
error_log stderr crit;
events { worker_connections 1024; }
http {
  access_log off;
  ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`).join('\n  ')}
  limit_req_zone $server_port zone=api:1m rate=${rate}r/s;
  limit_req_status 429;
  server {
    listen ${address};
    root .;
    location = /ready { return 204; }
    # Files, because "return" would answer before the limit is applied.
    location = /bare { limit_req zone=api burst=${burst} nodelay; }
    location = /hinted {
      limit_req zone=api burst=${burst} nodelay;
      error_page 429 @throttled;
    }
    location @throttled {
      add_header Retry-After 1 always;
      return 429;
    }
  }
}`;

/**
 * Starts nginx with `limit_req` for one test, and gives its origin. `/bare` and `/hinted` serve
 * "the item". Over the limit they answer 429, and `/hinted` adds `Retry-After: 1`.
 */
export async function startNginx(limit: Limit) {
  const url = await closedPort();
  const prefix = mkdtempSync(join(tmpdir(), 'undaunted-nginx-'));
  writeFileSync(join(prefix, 'nginx.conf'), config(new URL(url).host, limit));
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
