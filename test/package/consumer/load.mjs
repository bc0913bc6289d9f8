// Prints each specifier that loading an entry asks for, then the entry's exports.
import { register } from 'node:module';

register('./load-hooks.mjs', import.meta.url);
console.log(JSON.stringify(Object.keys(await import(process.argv[2]))));
