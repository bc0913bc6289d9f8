// Shared by the package and the runtime checks.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const vitest = join(root, 'node_modules/vitest/vitest.mjs');

/** Runs a command with its output shown. Throws if it fails. */
export const run = (command, args, options) =>
  execFileSync(command, args, { cwd: root, stdio: 'inherit', ...options });

/** A folder outside the checkout that is removed when the process ends. */
export function scratch() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'undaunted-')));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Builds and packs the project. Returns the tarball's path. */
export function pack() {
  const folder = scratch();
  run('npm', ['pack', '--loglevel=error', '--pack-destination', folder]);
  return join(folder, readdirSync(folder)[0]);
}
