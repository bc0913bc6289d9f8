import { hasMethod, isObject } from '../../core/values.js';
import type { HeaderReader } from '../types.js';

/** Changes to a request's headers by lower-case name; `null` removes one. */
export type HeaderEdits = ReadonlyMap<string, string | null>;

export const headerName = (name: unknown): string => String(name).trim().toLowerCase();

/** Headers in any form that a client takes or gives: a record, pairs, or a flat list. */
export function headerPairs(headers: unknown): [name: string, value: unknown][] {
  if (!isObject(headers)) return [];
  if (!hasMethod<Iterable<unknown>>(headers, Symbol.iterator)) return Object.entries(headers);
  const items = [...headers];
  if (Array.isArray(items[0])) return items as [string, unknown][];
  return items.flatMap((name, at) => (at % 2 ? [] : [[String(name), items[at + 1]]]));
}

/** Values by lower-case name, trimmed, with repeats joined as `Headers` joins them. */
export function headerMap(headers: unknown): Map<string, string> {
  const map = new Map<string, string>();
  for (const [rawName, values] of headerPairs(headers)) {
    const name = headerName(rawName);
    for (const value of [values].flat()) {
      // axios marks a suppressed header with `false`.
      if (value === undefined || value === null || value === false) continue;
      const text = String(value).trim();
      map.set(name, map.has(name) ? `${map.get(name)}, ${text}` : text);
    }
  }
  return map;
}

/** Headers whose names can be walked, unless they come from a test double that has only `get`. */
export interface ResponseHeaders extends HeaderReader {
  keys?(): Iterable<string> | undefined;
}

/** Makes a look-up by lower-case name into what callbacks get. */
export const headerReader = (
  get: (name: string) => string | null | undefined,
  keys: () => Iterable<string> | undefined = () => undefined,
): ResponseHeaders => Object.freeze({ get: (name: string) => get(headerName(name)) ?? null, keys });

export const mapReader = (map: HeaderEdits): ResponseHeaders =>
  headerReader(
    (name) => map.get(name),
    () => map.keys(),
  );

/** The comma-separated parts of a header, which is also what repeating it produces. */
export const listItems = (value: string | null | undefined): string[] =>
  value?.split(',').map((item) => item.trim()) ?? [];
