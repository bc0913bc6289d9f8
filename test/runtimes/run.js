// Installs the runtimes and the packed package in this folder, then runs the checks.
// Arguments go to vitest: `npm run test:runtimes -- policy -t Deno`.
import { mkdirSync } from 'node:fs';
import { pack, run, runChecks } from '../package/tools.js';
import { here, installed, node } from './support/binaries.js';
import { installNodes } from './support/install-nodes.js';

if (process.platform !== 'linux' || process.arch !== 'x64') {
  console.error('The runtime checks need Linux on x64, since they install binaries built for it.');
  process.exit(1);
}

run('npm', ['ci', '--loglevel=error', '--prefer-offline'], { cwd: here });
installNodes();

// Unpacked by hand, since npm would write the tarball's hash into the lockfile.
mkdirSync(installed('undaunted'));
run('tar', ['-xzf', pack(), '-C', installed('undaunted'), '--strip-components=1']);

// The newest ky and openai need Node 22 or later.
runChecks(node(24), here);
