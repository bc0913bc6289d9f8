// Installs the runtimes and the packed package in this folder, then runs the checks.
// Arguments go to vitest: `npm run test:runtimes -- runtimes.test -t Deno`.
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pack, root, run, vitest } from '../package/tools.js';

if (process.platform !== 'linux' || process.arch !== 'x64') {
  console.error('The runtime checks need Linux on x64, since they install binaries built for it.');
  process.exit(1);
}

const here = join(root, 'test/runtimes');
run('npm', ['ci', '--loglevel=error', '--prefer-offline'], { cwd: here });

// Unpacked by hand, since npm would write the tarball's hash into the lockfile.
const installed = join(here, 'node_modules/undaunted');
rmSync(installed, { recursive: true, force: true });
mkdirSync(installed);
run('tar', ['-xzf', pack(), '-C', installed, '--strip-components=1']);

run(process.execPath, [vitest, 'run', '--root', here, ...process.argv.slice(2)]);
