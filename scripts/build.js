// Compiles src twice, to dist/esm and dist/cjs, each with its own declarations.
import { execSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';

const tsc = (flags) => execSync(`tsc ${flags}`, { stdio: 'inherit' });

rmSync('dist', { recursive: true, force: true });
tsc('--outDir dist/esm');
tsc('--outDir dist/cjs --module commonjs --moduleResolution bundler');
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
