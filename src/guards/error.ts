import { isObject } from '../core/values.js';

/** The base of the errors with which a guard refuses a call that has not been sent at all. */
export class GuardError extends Error {
  constructor(name: string, why: string) {
    super(`The request was not sent: ${why}`);
    Object.defineProperty(this, Symbol.for(`undaunted.${name}`), { value: true });
  }
}

/** `instanceof` for one of those errors, which holds across the ESM and CommonJS copies. */
export const isGuardError = (value: unknown, name: string, type: object, ours: object): boolean =>
  // A user's subclass must not claim every error of ours.
  type === ours
    ? isObject(value) && Symbol.for(`undaunted.${name}`) in value
    : Function.prototype[Symbol.hasInstance].call(type, value);
