import { isFunction, isObject, isRecord, quietly } from './values.js';

/** What an option takes, in words and as a test, and the way out of its likeliest mistake. */
export type Rule = readonly [takes: string, accepts: (value: unknown) => boolean, advice?: string];
export type Rules = Readonly<Record<string, Rule>>;

export const callback: Rule = ['a function', isFunction];

export const flag: Rule = ['true or false', (value) => typeof value === 'boolean'];

export const text: Rule = ['a string', (value) => typeof value === 'string'];

export const keyOrNothing: Rule = [
  'a key or nothing',
  (value) => value === undefined || typeof value === 'string',
];

export const number = (takes: string, accepts: (value: number) => boolean): Rule => [
  takes,
  (value) => typeof value === 'number' && accepts(value),
];

export const atLeast = (min: number): Rule =>
  number(`a finite number >= ${min}`, (value) => value >= min && value < Infinity);

export const whole = (min: number): Rule =>
  number(`a whole number >= ${min}`, (value) => Number.isInteger(value) && value >= min);

export const positive: Rule = number('a number > 0', (value) => value > 0);

export const finitePositive: Rule = /* @__PURE__ */ number(
  'a finite number > 0',
  (value) => value > 0 && value < Infinity,
);

export const share: Rule = /* @__PURE__ */ number(
  'a share above 0 and up to 1',
  (value) => value > 0 && value <= 1,
);

export const either = ([takes, accepts]: Rule, [orTakes, orAccepts]: Rule): Rule => [
  `${takes} or ${orTakes}`,
  (value) => accepts(value) || orAccepts(value),
];

export const orInfinity = (rule: Rule): Rule =>
  either(rule, ['Infinity', (value) => value === Infinity]);

export function check(name: string, value: unknown, rule: Rule): void {
  if (!rule[1](value)) refuse(name, value, rule);
}

export function refuse(name: string, value: unknown, [takes, accepts, advice]: Rule): never {
  // A promise where none belongs may yet reject, and that would end the process.
  quietly(() => value);
  const outOfRange = typeof value === 'number' && accepts(1);
  throw new (outOfRange ? RangeError : TypeError)(
    `undaunted: ${name} takes ${takes}, got ${show(value)}${advice ? `; ${advice}` : ''}`,
  );
}

/** The strings that may be printed: a number, flag or duration that was not parsed, or a tiny word. */
const UNPARSED = /^(-?\d{1,6}(\.\d{1,3})? ?(ms|s|m|h|%)?|false|Infinity|[a-zA-Z]{0,4})$/;
const MOST_ITEMS = 5;

/** A value in a message. Any text or object may hold a secret, so only its kind is told. */
export function show(value: unknown, isItem = false): string {
  if (Array.isArray(value)) {
    if (isItem) return 'a list';
    const items = value.slice(0, MOST_ITEMS).map((item) => show(item, true));
    return `[${items.join(', ')}${value.length > MOST_ITEMS ? ', ...' : ''}]`;
  }
  // The tag tells a promise from its value.
  if (isObject(value)) return String(value[Symbol.toStringTag] ?? 'object');
  if (typeof value === 'string') return UNPARSED.test(value) ? `"${value}"` : 'a string';
  return isFunction(value) || typeof value === 'symbol' ? typeof value : String(value);
}

/** A name in a message, unless it could be something else: a table by token, given as options. */
export const showName = (name: string): string =>
  /^[a-z_$ -]{1,30}\d?$/i.test(name) ? name : '(name not shown)';

const letters = (name: string): string => name.toLowerCase().replace(/[^a-z]/g, '');

/** What to use in place of an option that is not known, by its name. It may not know either. */
export type Advisor = (key: string) => string | undefined;

/** Advises by a table of other libraries' names for our options. */
export const renamed =
  (names: Readonly<Record<string, string>>): Advisor =>
  (key) =>
    Object.hasOwn(names, key) ? names[key] : undefined;

/** Checks every key that is not `undefined`. */
export function checkOptions(
  options: unknown,
  rules: Rules,
  advise?: Advisor,
  name = 'options',
  prefix = '',
): void {
  if (!isRecord(options)) refuse(name, options, ['an object', isRecord]);
  for (const key in options) {
    const value = options[key];
    if (value === undefined) continue;
    const rule = Object.hasOwn(rules, key) && rules[key];
    if (!rule) {
      const names = Object.keys(rules);
      const advice =
        names.find((known) => letters(known) === letters(key)) ?? advise?.(key) ?? names.join(', ');
      throw new TypeError(`undaunted: unknown option ${showName(key)} in ${name}; use ${advice}`);
    }
    check(prefix + key, value, rule);
  }
}
