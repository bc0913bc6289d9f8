import { listItems } from '../messages/headers.js';

/** The closing quote is optional so that an unclosed string is scanned only once. */
const QUOTED = /"[^"]*"?/g;
const ESCAPE = /\\./g;

/** A list item's parameters by lower-case name. Its own value is under `''`. */
type Item = ReadonlyMap<string, string>;

/** Reads a list such as `"api";r=0;t=12, "day";r=90`. A string loses its quotes and delimiters. */
export const structuredItems = (field: string | undefined): Item[] =>
  listItems(field?.replace(ESCAPE, '').replace(QUOTED, (text) => text.replace(/[",;=]/g, ''))).map(
    parameters,
  );

const parameters = (item: string): Item =>
  new Map(
    item.split(';').map((part) => {
      const [key = '', value] = part.split('=').map((text) => text.trim());
      return value === undefined ? ['', key] : [key.toLowerCase(), value];
    }),
  );

/** The value of each item that has one of these parameters. */
export const valuesOf = (items: (Item | undefined)[], key: string, alias = key): string[] =>
  items.map((item) => item?.get(key) ?? item?.get(alias)).filter((value) => value !== undefined);
