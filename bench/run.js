// Each part gets a process of its own, so that none inherits another's heap or type feedback.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { machine } from './report.js';

const PARTS = ['fetch', 'queue', 'axios', 'undici', 'size', 'soak'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : PARTS;
const unknown = chosen.find((part) => !PARTS.includes(part));
if (unknown) throw new Error(`No benchmark is called ${unknown}; choose from ${PARTS.join(', ')}`);

console.log(machine());
for (const part of chosen) {
  const file = fileURLToPath(new URL(`speed/${part}.js`, import.meta.url));
  execFileSync(process.execPath, ['--expose-gc', file], { stdio: 'inherit' });
}
