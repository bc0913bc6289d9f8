import { type Attributes, type Counter, metrics, trace } from '@opentelemetry/api';
import { type Message, type Subscriber, subscribers, tracing } from '../core/diagnostics.js';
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

/** The semantic conventions call any other method `_OTHER`, so that a label has few values. */
const KNOWN_METHODS = 'CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE'.split(' ');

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
    const { method, status } = message;
    // Counters get only attributes with few values, and so no URL.
    const labels = defined({
      'undaunted.client': message.client,
      'undaunted.reason': message.reason,
      'undaunted.guard': message.guard,
      'undaunted.state': message.state,
      'http.request.method': method && (KNOWN_METHODS.includes(method) ? method : '_OTHER'),
      'http.response.status_code': status,
      'error.type': errorType(message),
    });
    const details = defined({
      'http.request.method_original': labels['http.request.method'] === method ? undefined : method,
      'url.full': message.url,
      'undaunted.attempt': message.attempt,
      'undaunted.delay_ms': message.delay,
    });
    trace.getActiveSpan()?.addEvent(`undaunted.${event}`, { ...labels, ...details });
    const name = COUNTERS[event];
    if (name) count(name, labels);
  };
}

/** A failing status is the same type of error in every client, whether or not the client throws. */
const errorType = ({ status = 0, errorCode, errorName }: Message): string | undefined =>
  status >= 400 ? String(status) : (errorCode ?? errorName);

const defined = (attributes: Attributes): Attributes =>
  Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
