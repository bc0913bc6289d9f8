// Compiles src twice, to dist/esm and dist/cjs, each with its own declarations.
import { execSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';

const tsc = (flags) => execSync(`tsc ${flags}`, { stdio: 'inherit' });

rmSync('dist', { recursive: true, force: true });
tsc('--outDir dist/esm');
tsc('--outDir dist/cjs --module commonjs --moduleResolution bundler');
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');

// axios has one set of types for each format, and a program may meet both, as a CommonJS app does
// through an ESM-only wrapper. So each declaration of the `retry` key brings in the other. A path
// does that in any TypeScript, where `resolution-mode` needs 5.3.
for (const [own, other] of [
  ['esm', 'cjs'],
  ['cjs', 'esm'],
]) {
  const path = `dist/${own}/axios.d.ts`;
  const reference = `/// <reference path="../${other}/axios.d.ts" />\n`;
  writeFileSync(path, reference + readFileSync(path, 'utf8'));
}
