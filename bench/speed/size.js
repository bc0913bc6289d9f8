import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { printTable, verdict } from '../report.js';

const ours = (name, entry) => `export { ${name} } from '../../dist/esm/${entry}.js';`;
const peer = (name) => `export { default } from '${name}';`;

const BUNDLES = [
  ['retry', ours('retry', 'index'), 2500],
  ['p-retry', peer('p-retry')],
  ['wrapFetch', ours('wrapFetch', 'fetch'), 8000],
  ['wrapFetch and createCooldown', ours('wrapFetch', 'fetch') + ours('createCooldown', 'index')],
  ['attachRetry', ours('attachRetry', 'axios')],
  ['fetch-retry', peer('fetch-retry')],
  ['ky', peer('ky')],
];

const rows = [];
for (const [name, contents, target] of BUNDLES) {
  const { outputFiles, metafile } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL('.', import.meta.url)) },
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    write: false,
    metafile: true,
  });
  const bytes = gzipSync(outputFiles[0].contents, { level: 9 }).length;
  const hasCooldown = Object.entries(Object.values(metafile.outputs)[0].inputs).some(
    ([path, { bytesInOutput }]) => bytesInOutput && /overload\/(cooldown|gate|holds)/.test(path),
  );
  const goal = target && `${target / 1000} kB: ${verdict(bytes <= target)}`;
  rows.push([name, (bytes / 1000).toFixed(2), goal, hasCooldown ? 'yes' : 'no']);
}
printTable('Minified and gzipped', [['', 'kB', 'target', 'holds the cool-down'], ...rows]);
