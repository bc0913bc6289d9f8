import { run } from '../../package/tools.js';
import { installed, onPath } from './binaries.js';

const RELEASES = { 20: '20.20.2', 22: '22.22.3', 24: '24.16.0', 26: '26.10.0' };

/** Installs conda-forge's build of each Node that the environment does not name a binary for. */
export function installNodes() {
  for (const [major, release] of Object.entries(RELEASES)) {
    if (process.env[`NODE_${major}`]) continue;
    if (!onPath('micromamba')) {
      throw new Error(`Install micromamba, or set NODE_${major} to the path of Node ${major}`);
    }
    run('micromamba', [
      'create',
      '--yes',
      '--quiet',
      '--override-channels',
      '--channel=conda-forge',
      `--prefix=${installed(`node-${major}`)}`,
      `nodejs=${release}`,
    ]);
  }
}
