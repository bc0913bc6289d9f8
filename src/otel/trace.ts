import { type Attributes, type Counter, metrics, trace } from '@opentelemetry/api';
import { type Subscriber, subscribers, tracing } from '../core/diagnostics.js';
import { shared } from '../core/shared.js';
import { check } from '../core/validate.js';
import { countResend } from './resend-count.js';

/** The counter of each event. */
const COUNTERS: Readonly<Record<string, string>> = {
  retry: 'undaunted.retries',
  'give-up': 'undaunted.give_ups',
  wait: 'undaunted.waits',
  refusal: 'undaunted.refusals',
  hedge: 'undaunted.hedges',
  state: 'undaunted.state_changes',
};

/**
 * Reports every call in the program to OpenTelemetry: an event on the active span and a count for
 * each retry, wait and give-up, and `http.request.resend_count` on each repeated request's span.
 * It may be called before the SDK is set up. Calling it again replaces the earlier call.
 * @returns A function that stops the reporting.
 * @example const stop = traceRetries();
 */
export function traceRetries(): () => void;
export function traceRetries(unexpected?: unknown): () => void {
  check('traceRetries()', unexpected, ['no arguments', (value) => value === undefined]);
  const installed = shared<{ stop?: () => void }>('otel', {});
  installed.stop?.();

  const subscriber = recorder();
  subscribers.add(subscriber);
  tracing.resend = countResend;
  installed.stop = () => {
    if (subscribers.delete(subscriber)) tracing.resend = undefined;
  };
  return installed.stop;
}

function recorder(): Subscriber {
  let provider: unknown;
  let counters: Record<string, Counter> = {};

  function count(name: string, labels: Attributes): void {
    // A counter that was made before the SDK was set up would never record anything.
    if (provider !== metrics.getMeterProvider()) counters = {};
    provider = metrics.getMeterProvider();
    counters[name] ??= metrics.getMeter('undaunted').createCounter(name);
    counters[name].add(1, labels);
  }

  return (event, message) => {
    // Counters get only attributes with few values, and so no URL.
    const labels = defined({
      'undaunted.client': message.client,
      'undaunted.reason': message.reason,
      'undaunted.guard': message.guard,
      'undaunted.state': message.state,
      'http.request.method': message.method,
      'http.response.status_code': message.status,
      'error.type': message.errorCode ?? message.errorName,
    });
    const details = defined({
      'url.full': message.url,
      'undaunted.attempt': message.attempt,
      'undaunted.delay_ms': message.delay,
    });
    trace.getActiveSpan()?.addEvent(`undaunted.${event}`, { ...labels, ...details });
    const name = COUNTERS[event];
    if (name) count(name, labels);
  };
}

const defined = (attributes: Attributes): Attributes =>
  Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
