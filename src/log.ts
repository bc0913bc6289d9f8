import { type Message, type Subscriber, subscribers } from './core/diagnostics.js';
import { callback, check } from './core/validate.js';

/**
 * Writes a line for each retry, wait in a queue and give-up, of every call in the program.
 * A line holds no header, credentials, query string, body or error message.
 * @param write Takes each line. Its errors are ignored. The default is `console.warn`.
 * @returns A function that stops the logging.
 * @example const stop = logRetries((line) => logger.warn(line));
 */
export function logRetries(write: (line: string) => unknown = console.warn): () => void {
  check('logRetries()', write, callback);
  const subscriber: Subscriber = (event, message) => {
    const { method, url } = message;
    const text = describe(event, message);
    return text && write(`undaunted: ${method ? `${method} ${url}` : 'retry()'}: ${text}`);
  };
  subscribers.add(subscriber);
  return () => void subscribers.delete(subscriber);
}

function describe(event: string, message: Message): string | undefined {
  const { attempt, delay, reason, guard } = message;
  const outcome = message.status ?? message.errorCode ?? message.errorName ?? 'failure';
  switch (event) {
    case 'retry':
      return `${outcome} on attempt ${attempt}; retrying in ${delay} ms`;
    case 'wait':
      return `waiting for the ${guard}`;
    case 'give-up':
      return `${outcome}; giving up after ${attempt} attempt${attempt === 1 ? '' : 's'} (${reason})`;
    default:
      return undefined;
  }
}
