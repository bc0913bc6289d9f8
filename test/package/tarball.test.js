import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { serve } from '../support/server.ts';
import { createProject, output, root } from './tools.js';

const { TARBALL, PROJECT_ALONE } = process.env;
const tool = (name, ...args) => output(join(root, 'node_modules/.bin', name), args);

test('publint has nothing to say, not even a suggestion', async () => {
  expect(await tool('publint', 'run', TARBALL, '--strict')).toContain('All good!');
});

test('attw finds the right types under every module resolution', async () => {
  expect(await tool('attw', TARBALL, '--no-definitely-typed')).toContain('No problems found');
});

test('holds the build and its papers, and nothing else', async () => {
  const files = (await output('tar', ['-tzf', TARBALL])).trim().split('\n');
  const expected =
    /^package\/(dist\/.+\.(js|d\.ts)|(dist\/cjs\/)?package\.json|docs\/[\w-]+\.(md|svg)|README\.md|LICENSE)$/;
  expect(files.filter((file) => !expected.test(file))).toEqual([]);
  expect(files).toContain('package/LICENSE');
});

test('holds every page that the installed README links to', () => {
  const installed = join(PROJECT_ALONE, 'node_modules/undaunted');
  const readme = readFileSync(join(installed, 'README.md'), 'utf8');
  const linked = [...readme.matchAll(/\]\(docs\/([^)#]+)/g)].map(([, page]) => page);
  expect(linked).not.toEqual([]);
  expect(readdirSync(join(installed, 'docs'))).toEqual(expect.arrayContaining(linked));
});

test('brings no other package with it', () => {
  const names = readdirSync(join(PROJECT_ALONE, 'node_modules'));
  expect(names.filter((name) => !name.startsWith('.'))).toEqual(['undaunted']);
});

test('the latest commit installs from a git URL', { timeout: 600_000 }, async () => {
  const commit = (await output('git', ['rev-parse', 'HEAD'])).trim();
  const cwd = createProject(`git+${pathToFileURL(root).href.replace(/\/$/, '')}#${commit}`);
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const format of ['mjs', 'cjs']) {
    const { url } = await serve(503, 200);
    expect(await output(process.execPath, [`fetch.${format}`, url], { cwd })).toBe('200 2\n');
  }
});
