// Turns each retry and give-up in the process into an event on the active span, and counts them.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { metrics, trace } from '@opentelemetry/api';

/** Call it after the SDK is set up. Returns a function that stops the recording. */
export function traceRetries() {
  const meter = metrics.getMeter('undaunted');

  function record(kind, counterName) {
    const counter = meter.createCounter(counterName);
    const listener = (event) => {
      // Counters get only attributes with few values, and so no URL.
      const labels = defined({
        'undaunted.client': event.client,
        'undaunted.reason': event.reason,
        'http.request.method': event.method,
        'http.response.status_code': event.status,
        'error.type': event.errorCode ?? event.errorName,
      });
      const details = defined({
        'url.full': event.url,
        'undaunted.attempt': event.attempt,
        'undaunted.delay_ms': event.delay,
      });
      counter.add(1, labels);
      trace.getActiveSpan()?.addEvent(`undaunted.${kind}`, { ...labels, ...details });
    };
    subscribe(`undaunted:${kind}`, listener);
    return () => unsubscribe(`undaunted:${kind}`, listener);
  }

  const stops = [record('retry', 'undaunted.retries'), record('give-up', 'undaunted.give_ups')];
  return () => {
    for (const stop of stops) stop();
  };
}

const defined = (attributes) =>
  Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
