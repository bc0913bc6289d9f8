import { check } from '../core/validate.js';
import type { OutgoingRequest } from './request.js';
import type { HttpPolicy } from './types.js';
import { originOf } from './url.js';

const defaultKey = ({ origin, original }: OutgoingRequest): string =>
  original.server && origin === originOf(original.url) ? origin + original.server : origin;

/** Gives the key under which guards keep their state, and asks `key` once for each request. */
export function keysOf({ key }: HttpPolicy): (request: OutgoingRequest) => string {
  let known: { request: OutgoingRequest; key: string } | undefined;
  return (request) => {
    if (known?.request !== request) {
      const result = key ? key(request.view()) : defaultKey(request);
      check('the result of key', result, ['a string', (value) => typeof value === 'string']);
      known = { request, key: result };
    }
    return known.key;
  };
}
