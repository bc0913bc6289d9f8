import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const here = fileURLToPath(new URL('..', import.meta.url));
export const installed = (path) => join(here, 'node_modules', path);

export const node = (major) => process.env[`NODE_${major}`] || installed(`node-${major}/bin/node`);
export const bun = installed('@oven/bun-linux-x64/bin/bun');
export const deno = installed('@deno/linux-x64-glibc/deno');
export const workerd = installed('@cloudflare/workerd-linux-64/bin/workerd');

/** The path of a program on the `PATH`, if it is there. */
export const onPath = (program) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, program))
    .find(existsSync);

export function chromium() {
  const found = process.env.CHROMIUM ?? onPath('chromium');
  if (!found) throw new Error('Install chromium, or set CHROMIUM to the path of its binary');
  return found;
}
