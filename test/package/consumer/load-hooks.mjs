import { writeSync } from 'node:fs';

export function resolve(specifier, context, next) {
  writeSync(1, `${specifier}\n`);
  return next(specifier, context);
}
