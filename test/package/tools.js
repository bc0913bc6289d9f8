// Shared by the package and the runtime checks.
import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const vitest = join(root, 'node_modules/vitest/vitest.mjs');

/** Runs a command with its output shown. Throws if it fails. */
export const run = (command, args, options) =>
  execFileSync(command, args, { cwd: root, stdio: 'inherit', ...options });

/** Runs the checks of a folder with this process's arguments, and takes on their exit code. */
export function runChecks(node, folder, variables) {
  const args = [vitest, 'run', '--root', folder, ...process.argv.slice(2)];
  const options = { stdio: 'inherit', env: { ...process.env, ...variables } };
  process.exitCode = spawnSync(node, args, options).status ?? 1;
}

/** For child processes: no update checks or reports, and no sign of the vitest that starts them. */
export const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(VITEST|TEST$|NODE_PATH$)/.test(name)),
  ),
  NO_COLOR: '1',
  DENO_NO_UPDATE_CHECK: '1',
  DO_NOT_TRACK: '1',
};

/** Runs a command and gives its output. If it fails, the output is the error's message. */
export const output = (command, args, options) =>
  new Promise((resolve, reject) => {
    const settings = { cwd: root, env, maxBuffer: 2 ** 26, ...options };
    execFile(command, args, settings, (error, stdout, stderr) => {
      if (error) reject(new Error(`${stdout}${stderr}\nEnded with ${error.signal ?? error.code}`));
      else resolve(stdout + stderr);
    });
  });

/** A folder outside the checkout that is removed when the process ends. */
function scratch() {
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

/** A user's project: the files of `consumer`, with these packages installed. */
export function createProject(...packages) {
  const cwd = scratch();
  cpSync(join(root, 'test/package/consumer'), cwd, { recursive: true });
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  const flags = ['--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error'];
  run('npm', ['install', ...flags, ...packages], { cwd });
  return cwd;
}
