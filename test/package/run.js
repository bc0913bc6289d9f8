// Packs the project, installs it in folders outside the checkout, then runs the checks there.
// Arguments go to vitest: `npm run test:package -- types`.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createProject, pack, root, run, vitest } from './tools.js';

const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json')));
const pinned = ['axios', 'undici', '@types/node'].map((name) => `${name}@${devDependencies[name]}`);

const tarball = pack();
const env = {
  ...process.env,
  TARBALL: tarball,
  PROJECT_ALONE: createProject(tarball),
  PROJECT_WITH_PEERS: createProject(tarball, ...pinned, 'typescript@5.9.3'),
};
const args = ['run', '--root', join(root, 'test/package'), ...process.argv.slice(2)];
run(process.execPath, [vitest, ...args], { env });
