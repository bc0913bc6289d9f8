import { check, text } from '../core/validate.js';
import type { OutgoingRequest } from './request.js';
import type { HttpPolicy } from './types.js';
import { originOf } from './url.js';

const defaultKey = ({ origin, original }: OutgoingRequest): string =>
  original.server && origin === originOf(original.url) ? origin + original.server : origin;

/** Gives the key under which guards keep their state, and asks `key` once for each request. */
export function keysOf({ key }: HttpPolicy): (request: OutgoingRequest) => string {
  const known = new WeakMap<OutgoingRequest, string>();
  return (request) => {
    const result = known.get(request) ?? (key ? key(request.viewWithBody()) : defaultKey(request));
    check('the result of key', result, text);
    known.set(request, result);
    return result;
  };
}
