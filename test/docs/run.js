// Type-checks the code samples of the README and docs, runs those that can be run, checks the links
// between pages, and runs the demo. It needs the package built.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

const SAMPLES = 'test/docs/samples';
const pages = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)].filter((path) =>
  path.endsWith('.md'),
);
const read = (path) => readFileSync(path, 'utf8');
const run = (command, ...args) => execFileSync(command, args, { stdio: 'inherit' });

function extractSamples() {
  rmSync(SAMPLES, { recursive: true, force: true });
  mkdirSync(SAMPLES);
  for (const page of pages) {
    const text = read(page);
    for (const { 1: code, index } of text.matchAll(/^```ts\n(.*?)^```$/gms)) {
      const line = text.slice(0, index).split('\n').length;
      const kind = code.includes("from 'vitest'") ? '.test' : '';
      writeFileSync(`${SAMPLES}/${basename(page, '.md')}-${line}${kind}.ts`, code);
    }
  }
  console.log(`${readdirSync(SAMPLES).length} samples in ${pages.length} pages`);
}

const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

function checkLinks() {
  for (const page of pages) {
    for (const [link, path, anchor] of read(page).matchAll(/\]\((?!\w+:)([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      const found = existsSync(target) && (!anchor || anchorsOf(target).includes(anchor));
      assert(found, `${page} has a broken link: ${link}`);
      const isShipped = pages.includes(target) || /^(LICENSE|docs\/.+\.svg)$/.test(target);
      assert(isShipped, `${page} links to a file that is not in the package: ${link}`);
    }
  }
}

function checkDemo() {
  const timeline = execFileSync(process.execPath, ['examples/demo.js'], { encoding: 'utf8' });
  const endings = [...timeline.matchAll(/the caller gets .*?(\d{3})/g)].map(([, code]) => code);
  assert.deepEqual(endings, ['200', '200', '404', '503', '200', '500'], timeline);
  assert.match(timeline, /\[#{20}\] 200 done, 0 queued/);
  assert.match(timeline, /200 of 200 calls succeeded/);
}

extractSamples();
run('npm', 'ci', '--prefix', 'test/docs/sdk', '--ignore-scripts', '--loglevel=error');
run('npx', 'tsc', '--project', 'test/docs');
run('npx', 'vitest', 'run', '--config', 'test/docs/vitest.config.js');
checkLinks();
checkDemo();
console.log('The samples compile, the links hold, and the demo runs.');
