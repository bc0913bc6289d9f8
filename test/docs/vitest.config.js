import { fileURLToPath } from 'node:url';

const openai = fileURLToPath(new URL('sdk/node_modules/openai/index.mjs', import.meta.url));

export default { test: { include: ['test/docs/{,samples/}*.test.{js,ts}'], alias: { openai } } };
