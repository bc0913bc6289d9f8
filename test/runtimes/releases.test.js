// The project's own suites, on other releases of Node, axios and undici.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { env, output, vitest } from '../package/tools.js';
import { installed, node } from './support/binaries.js';

const versionOf = (name) => JSON.parse(readFileSync(installed(`${name}/package.json`))).version;

for (const [major, axios, undici] of [
  [20, 'axios-1.6', 'undici-7'],
  [22, 'axios', 'undici'],
  [24, 'axios', 'undici'],
  [26, 'axios', 'undici'],
]) {
  const releases = `Node ${major}, axios ${versionOf(axios)} and undici ${versionOf(undici)}`;

  test(`the contract and adapter suites pass on ${releases}`, async ({ signal }) => {
    const paths = {
      TEST_AXIOS: installed(`${axios}/index.js`),
      TEST_UNDICI: installed(`${undici}/index.js`),
    };
    const args = [vitest, 'run', '--project', 'unit*', 'test/contract/', 'test/adapters/'];
    const report = await output(node(major), args, { env: { ...env, ...paths }, signal });
    expect(report).toMatch(/Tests +\d+ passed/);
  }, 900_000);
}
