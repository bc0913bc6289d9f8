import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { printTable, verdict } from '../report.js';

const ours = (name, entry) => `export { ${name} } from '../../dist/esm/${entry}.js';`;
const peer = (name) => `export { default } from '${name}';`;

const BUNDLES = [
  ['retry', ours('retry', 'index'), 4200],
  ['wrapFetch from undaunted/lite', ours('wrapFetch', 'lite'), 11_000],
  ['wrapFetch', ours('wrapFetch', 'fetch'), 20_400],
  ...['createLimiter', 'createCooldown', 'createBreaker', 'createFailover', 'createHedge'].map(
    (name) => [`wrapFetch and ${name}`, ours('wrapFetch', 'fetch') + ours(name, 'index')],
  ),
  ['attachRetry', ours('attachRetry', 'axios')],
  ...['p-retry', 'fetch-retry', 'axios-retry', 'ky', 'bottleneck'].map((name) => [
    name,
    peer(name),
  ]),
  ['cockatiel', "export * from 'cockatiel';"],
];

/** The folders that belong in a bundle only if it imports them. */
const OPT_IN = ['limiter', 'cooldown', 'breaker', 'failover', 'hedge'];

/** The first pattern that fits a file names its part. */
const PARTS = [
  ['Option checks and their messages', /(validate|options)\.js/],
  ['Diagnostics and retryInfo', /core\/(diagnostics|info|builtin|shared)/],
  ['The loop, schedule, timeouts and aborts', /core\//],
  ['Uploads, bufferResponse and resume', /bodies\/|request-upload|h2-reset/],
  ['The budget', /guards\//],
  ['Server hints', /hints\//],
  ['Verdicts, write safety and hooks', /http\/|client\//],
  ['The adapter', /adapters\//],
];

/** Each part's share of the minified bytes. */
function sharesOf(files) {
  const partOf = (path) => PARTS.findIndex(([, pattern]) => pattern.test(path));
  const sum = (list) => list.reduce((total, [, file]) => total + file.bytesInOutput, 0);
  return PARTS.map((_, at) => sum(files.filter(([path]) => partOf(path) === at)) / sum(files));
}

const rows = [];
const shares = {};
for (const [name, contents, target] of BUNDLES) {
  const { outputFiles, metafile } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL('.', import.meta.url)) },
    bundle: true,
    // A program that attaches to axios has it already.
    external: ['axios'],
    minify: true,
    format: 'esm',
    target: 'es2022',
    write: false,
    metafile: true,
  });
  const bytes = gzipSync(outputFiles[0].contents, { level: 9 }).length;
  const files = Object.entries(Object.values(metafile.outputs)[0].inputs);
  if (target) shares[name] = sharesOf(files);
  const included = OPT_IN.filter((folder) =>
    files.some(
      ([path, { bytesInOutput }]) => bytesInOutput && path.match(`dist/esm/(guards/)?${folder}/`),
    ),
  );
  const goal = target && `${target / 1000} kB: ${verdict(Math.round(bytes / 100) * 100 <= target)}`;
  rows.push([name, (bytes / 1000).toFixed(2), goal, included.join(', ')]);
}
printTable('Minified and gzipped', [['', 'kB', 'target', 'opt-in parts'], ...rows]);

const percent = (share) => (share ? `${Math.round(share * 100)}%` : '');
printTable('Shares of the minified code', [
  ['', ...Object.keys(shares)],
  ...PARTS.map(([part], at) => [part, ...Object.values(shares).map((each) => percent(each[at]))]),
]);
