// Gives the tests the code of docs/recipes.md, so that the page cannot drift from what is tested.
import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { here } from './binaries.js';

const page = readFileSync(join(here, '../../docs/recipes.md'), 'utf8');

/** One fence under a heading, as JavaScript. `edits` replace text, as to name our own server. */
export function recipe(heading, index = 0, edits = {}) {
  const section = page.split(/^#+ /m).find((text) => text.startsWith(`${heading}\n`));
  let code = [...(section ?? '').matchAll(/^```ts\n(.*?)^```$/gms)][index]?.[1];
  if (!code) throw new Error(`docs/recipes.md has no fence ${index} under "${heading}"`);
  for (const [from, to] of Object.entries(edits)) {
    if (!code.includes(from)) throw new Error(`The recipe "${heading}" no longer has ${from}`);
    code = code.replace(from, to);
  }
  return transformSync(code, { loader: 'ts' }).code;
}

/** Runs a recipe afresh, and gives its exports. */
export async function load(...args) {
  const file = join(here, `generated/${randomUUID()}.js`);
  mkdirSync(join(here, 'generated'), { recursive: true });
  writeFileSync(file, recipe(...args));
  try {
    return await import(file);
  } finally {
    rmSync(file);
  }
}
