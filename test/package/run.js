// Packs the project, installs it in folders outside the checkout, then runs the checks there.
// Arguments go to vitest: `npm run test:package -- types`.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createProject, pack, root, runChecks } from './tools.js';

const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json')));
const pinned = ['axios', 'undici', '@opentelemetry/api', '@types/node'].map(
  (name) => `${name}@${devDependencies[name]}`,
);

const tarball = pack();
runChecks(process.execPath, join(root, 'test/package'), {
  TARBALL: tarball,
  PROJECT_ALONE: createProject(tarball),
  PROJECT_WITH_PEERS: createProject(
    tarball,
    ...pinned,
    'typescript@5.9.3',
    'typescript-4@npm:typescript@4.9.5',
  ),
});
