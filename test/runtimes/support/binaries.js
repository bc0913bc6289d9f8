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

function browser(program, variable) {
  const found = process.env[variable] ?? onPath(program);
  if (!found) throw new Error(`Install ${program}, or set ${variable} to the path of its binary`);
  return found;
}

export const chromium = () => browser('chromium', 'CHROMIUM');
export const firefox = () => browser('firefox-esr', 'FIREFOX');
