import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { serve } from '../support/server.ts';
import { output, root } from './tools.js';

const { PROJECT_ALONE, PROJECT_WITH_PEERS } = process.env;

const COMPILERS = {
  'TypeScript 5': join(PROJECT_WITH_PEERS, 'node_modules/typescript/bin/tsc'),
  'TypeScript 7': join(root, 'node_modules/.bin/tsc'),
};
const RESOLUTIONS = {
  'nodenext ESM': ['mts', { module: 'nodenext' }],
  'nodenext CommonJS': ['cts', { module: 'nodenext' }],
  bundler: ['ts', { module: 'esnext', moduleResolution: 'bundler' }],
};
const LIBS = {
  'the DOM': { lib: ['es2022', 'dom'], types: [] },
  Node: { lib: ['es2022'], types: ['node'] },
  'the DOM and Node': { lib: ['es2022', 'dom'], types: ['node'] },
};
const STRICT = {
  target: 'es2022',
  strict: true,
  exactOptionalPropertyTypes: true,
  noUncheckedSideEffectImports: true,
  skipLibCheck: false,
  declaration: true,
  rootDir: 'types',
  outDir: 'out',
  typeRoots: [join(PROJECT_WITH_PEERS, 'node_modules/@types')],
};

/** Compiles files of `consumer/types` as one program. Rejects with the compiler's complaints. */
function compile(tsc, cwd, names, [extension, resolution], lib) {
  const files = names.map((name) => `types/${name}.${extension}`);
  for (const [index, name] of names.entries()) {
    copyFileSync(join(cwd, `types/${name}.ts`), join(cwd, files[index]));
  }
  const compilerOptions = { ...STRICT, ...resolution, ...lib };
  writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  return output(tsc, [], { cwd });
}

describe.each(Object.entries(RESOLUTIONS))('under %s', (_, resolution) => {
  describe.each(Object.entries(LIBS))('with the types of %s', (_, lib) => {
    const check = (cwd, ...names) =>
      compile(COMPILERS['TypeScript 7'], cwd, names, resolution, lib);
    const onNode = lib.types.includes('node');

    test('the portable entries need no peer, and leave the global fetch alone', async () => {
      const names = ['portable', 'not-global', ...(onNode ? ['redis'] : [])];
      expect(await check(PROJECT_ALONE, ...names)).toBe('');
    });

    test('undaunted/global allows the retry key on the global fetch', async () => {
      expect(await check(PROJECT_ALONE, 'portable', 'global')).toBe('');
    });

    test('the clients take a typed retry key', async () => {
      const names = ['axios', 'not-global', ...(onNode ? ['undici'] : [])];
      expect(await check(PROJECT_WITH_PEERS, ...names)).toBe('');
    });
  });
});

describe.each(Object.entries(COMPILERS))('%s', (name, tsc) => {
  const all = ['portable', 'global', 'axios', 'undici', 'redis', 'otel', 'main'];
  const resolutions = {
    ...RESOLUTIONS,
    ...(name === 'TypeScript 5' && {
      node10: ['cts', { module: 'commonjs', esModuleInterop: true }],
    }),
  };

  test.each(Object.entries(resolutions))('compiles every entry under %s', async (_, resolution) => {
    const cwd = PROJECT_WITH_PEERS;
    expect(await compile(tsc, cwd, all, resolution, LIBS.Node)).toBe('');
    const built = { mts: 'out/main.mjs', cts: 'out/main.cjs' }[resolution[0]];
    if (!built) return;
    const { url } = await serve(503, 200, 503, 200, 503, 200);
    expect(await output(process.execPath, [built, url], { cwd })).toBe('200 200 200\n');
  });
});

// axios has one set of types for each format, and NestJS's wrapper of it has only ESM.
describe.each(Object.entries(COMPILERS))('under %s, the retry key is typed', (_, tsc) => {
  test.each([
    ['cts', 'mts'],
    ['mts', 'cts'],
  ])('in a .%s file that uses a .%s wrapper of axios', async (own, other) => {
    const cwd = PROJECT_WITH_PEERS;
    copyFileSync(join(cwd, 'types/wrapper.ts'), join(cwd, `types/wrapper.${other}`));
    const source = readFileSync(join(cwd, 'types/wrapped.ts'), 'utf8');
    const path = `./wrapper.${other.replace('ts', 'js')}`;
    writeFileSync(join(cwd, 'types/importer.ts'), source.replace('./wrapper.js', path));
    const resolution = [own, { module: 'nodenext' }];
    expect(await compile(tsc, cwd, ['importer'], resolution, LIBS.Node)).toBe('');
  });
});

test.each([
  ['node16', 'cts', { module: 'node16' }],
  ['node10', 'ts', { module: 'commonjs', esModuleInterop: true }],
])('TypeScript 4.9 compiles the retry key of axios under %s', async (_, ...resolution) => {
  const cwd = PROJECT_WITH_PEERS;
  const tsc = join(cwd, 'node_modules/typescript-4/bin/tsc');
  const settings = { ...LIBS['the DOM'], noUncheckedSideEffectImports: undefined };
  expect(await compile(tsc, cwd, ['axios'], resolution, settings)).toBe('');
});
