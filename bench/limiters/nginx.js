import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** Every path is under the prefix, so that an ordinary user can run it. */
const config = (port, rate, directives) => `
daemon off;
master_process off;
pid nginx.pid;
error_log stderr crit;
events { worker_connections 1024; }
http {
  access_log off;
  ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`).join('\n  ')}
  limit_req_zone $binary_remote_addr zone=api:1m rate=${rate}r/s;
  server {
    listen 127.0.0.1:${port};
    root .;
    location = /ready { return 204; }
    ${directives}
  }
}`;

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/**
 * Starts nginx with a `limit_req` zone called `api`, of `rate` requests a second. `directives` go
 * in its server block, and can serve the file `/item`, which holds "the item". A `return`
 * would answer before the limit is applied.
 */
export async function runNginx(rate, directives) {
  const port = await freePort();
  const prefix = mkdtempSync(join(tmpdir(), 'undaunted-nginx-'));
  writeFileSync(join(prefix, 'nginx.conf'), config(port, rate, directives));
  writeFileSync(join(prefix, 'item'), 'the item');

  // Debian puts it in /usr/sbin, which is not on an ordinary user's PATH.
  const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
  const nginx = spawn('nginx', ['-p', prefix, '-c', 'nginx.conf', '-e', 'stderr'], {
    env,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const closed = new Promise((resolve) => nginx.on('close', resolve)).then(() =>
    rmSync(prefix, { recursive: true }),
  );
  await once(nginx, 'spawn').catch((cause) => {
    throw new Error('This needs nginx: apt-get install nginx', { cause });
  });

  const url = `http://127.0.0.1:${port}`;
  while (!(await fetch(`${url}/ready`).catch(() => false))) {
    if (nginx.exitCode !== null) throw new Error(`nginx exited with ${nginx.exitCode}`);
    await sleep(20);
  }
  return {
    url,
    stop() {
      nginx.kill();
      return closed;
    },
  };
}
