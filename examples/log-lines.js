// Writes one log line for each retry and give-up in the process.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';

/** Returns a function that stops the logging. */
export function logRetries(log = console.warn) {
  const describe = ({ client, method, url, attempt, status, errorCode, errorName }) =>
    `${method ? `${method} ${url}` : `${client}()`} attempt ${attempt}: ${status ?? errorCode ?? errorName ?? 'result refused'}`;
  const onRetry = (event) => log(`${describe(event)}; retrying in ${event.delay} ms`);
  const onGiveUp = (event) => log(`${describe(event)}; giving up (${event.reason})`);

  subscribe('undaunted:retry', onRetry);
  subscribe('undaunted:give-up', onGiveUp);
  return () => {
    unsubscribe('undaunted:retry', onRetry);
    unsubscribe('undaunted:give-up', onGiveUp);
  };
}
