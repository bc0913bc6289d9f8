import { type Message, type Subscriber, subscribers } from './core/diagnostics.js';
import { callback, check } from './core/validate.js';

/**
 * Writes a line for each retry and give-up of every call in the program, and for each change in a
 * guard's state. A line holds no header, credentials, query string, body or error message.
 * @param write Takes each line. Its errors are ignored. The default is `console.warn`.
 * @returns A function that stops the logging.
 * @example const stop = logRetries((line) => logger.warn(line));
 */
export function logRetries(write: (line: string) => unknown = console.warn): () => void {
  check('logRetries()', write, callback);
  const subscriber: Subscriber = (event, message) => {
    const { method, url } = message;
    const text = event === 'state' ? describeState(message) : describeCall(event, message);
    return text && write(`undaunted: ${method ? `${method} ${url}` : (url ?? 'retry()')}: ${text}`);
  };
  subscribers.add(subscriber);
  return () => void subscribers.delete(subscriber);
}

function describeCall(event: string, message: Message): string | undefined {
  const { attempt, delay, reason } = message;
  const outcome = message.status ?? message.errorCode ?? message.errorName ?? 'failure';
  switch (event) {
    case 'retry':
      return `${outcome} on attempt ${attempt}; retrying in ${delay} ms`;
    case 'give-up':
      return `${outcome}; giving up after ${attempt} attempt${attempt === 1 ? '' : 's'} (${reason})`;
    default:
      return undefined;
  }
}

const ENDPOINT_STATES: Record<string, string> = {
  open: 'moves calls away from this endpoint',
  'half-open': 'tries this endpoint again',
  closed: 'moves calls back to this endpoint',
};

function describeState(message: Message): string | undefined {
  const { guard, state, retryAfter, rate, concurrency } = message;
  switch (state) {
    case undefined:
      return undefined;
    case 'held':
      return `the ${guard} pauses for ${retryAfter} ms, as the server asked`;
    case 'paused':
      return retryAfter
        ? `the ${guard} holds a refused call back for up to ${retryAfter} ms`
        : `the ${guard} pauses until the server takes a request again`;
    case 'learned':
      return rate === undefined
        ? `the ${guard} keeps to ${concurrency} in flight`
        : `the ${guard} keeps to ${Number(rate.toPrecision(3))} a second`;
    default:
      return `the ${guard} ${guard === 'failover' ? ENDPOINT_STATES[state] : `is ${state}`}`;
  }
}
