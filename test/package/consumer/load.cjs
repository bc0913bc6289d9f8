// Prints each specifier that loading an entry asks for, then the entry's exports.
const { prototype } = require('node:module');

const original = prototype.require;
prototype.require = function (specifier) {
  console.log(specifier);
  return original.call(this, specifier);
};
console.log(JSON.stringify(Object.keys(require(process.argv[2]))));
