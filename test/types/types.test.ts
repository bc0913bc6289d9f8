import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

const cwd = fileURLToPath(new URL('.', import.meta.url));
const TSC = '../../node_modules/typescript/bin/tsc';

// `undaunted/global` changes `RequestInit` for a whole program, so it is compiled apart.
const PROJECTS = ['tsconfig.json', 'tsconfig.global.json'];

it('compiles every type test without an error', { timeout: 120_000 }, () => {
  const lines = PROJECTS.flatMap((project) => {
    const args = [TSC, '--project', project, '--pretty', 'false', '--listFiles'];
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
    const lines = stdout.split(/\r?\n/);
    const errors = lines.filter((line) => /error TS|^ /.test(line));
    expect({ status, stderr, errors }).toMatchObject({ status: 0, errors: [] });
    return lines;
  });
  const typeTests = (names: string[]) => names.filter((name) => name.endsWith('.test-d.ts')).sort();
  expect(typeTests(lines.map((line) => basename(line)))).toEqual(typeTests(readdirSync(cwd)));
});
