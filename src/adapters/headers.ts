import { hasMethod } from '../core/values.js';
import { type HeaderEdits, headerName, headerPairs } from '../http/messages/headers.js';

/** Whether a value is a `Headers`, of the runtime or of a library or a polyfill. */
export const isHeaders = (value: unknown): value is Headers =>
  hasMethod<Headers>(value, 'append') && Symbol.iterator in value;

/**
 * Clients read headers at once, so callers may reuse theirs, or pass an iterator. The copy is of the
 * same kind, since only its own class can read the letter case of the names in a `Headers`.
 */
export function copyHeaders(headers: object): object {
  if (headers instanceof Headers) return new Headers(headers);
  if (isHeaders(headers) || headers instanceof Map)
    return Reflect.construct(headers.constructor, [headers]);
  return hasMethod<Iterable<unknown>>(headers, Symbol.iterator) ? [...headers] : { ...headers };
}

/** Headers as pairs, with the edits made. */
export const editedPairs = (headers: unknown, edits: HeaderEdits): [string, unknown][] => [
  ...headerPairs(headers).filter(([name]) => !edits.has(headerName(name))),
  ...[...edits].filter(([, value]) => value !== null),
];
