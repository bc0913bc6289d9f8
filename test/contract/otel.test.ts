// The spans of real instrumentations are tested in test/runtimes.
import { metrics, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { publish } from '../../src/core/diagnostics.js';
import { retry } from '../../src/index.js';
import { traceRetries } from '../../src/otel.js';
import { clients } from '../support/clients.js';
import { serve } from '../support/server.js';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
beforeEach(() => exporter.reset());

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

/** Sets up the metrics SDK. Gives a way to read each counter's points. */
function meter() {
  const reader = new Reader();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  onTestFinished(() => metrics.disable());
  return async () => {
    const [scope] = (await reader.collect()).resourceMetrics.scopeMetrics;
    return Object.fromEntries(
      (scope?.metrics ?? []).map(({ descriptor, dataPoints }) => [
        descriptor.name,
        dataPoints.map(({ value, attributes }) => ({ value, attributes })),
      ]),
    );
  };
}

const inSpan = (action: () => unknown) =>
  trace.getTracer('test').startActiveSpan('caller', async (span) => {
    await action();
    span.end();
  });

const giveUp = () => retry(() => JSON.parse('{'), { maxRetries: 0 }).catch(() => {});

it.each(clients)("puts events on each caller's own span, and counts: $name", async (client) => {
  const counters = meter();
  onTestFinished(traceRetries());

  // One socket, so that the second call is answered on a connection that the first opened.
  const { url } = await serve(503, 404, 503, 404);
  const send = client.create({ delay: 1 }, 1);
  const call = async () => (await send(`${url}/a?token=secret`)).text();
  await inSpan(call);
  await inSpan(call);

  const common = { 'undaunted.client': client.adapter, 'http.request.method': 'GET' };
  const retried = { ...common, 'http.response.status_code': 503, 'error.type': '503' };
  const given = {
    ...common,
    'http.response.status_code': 404,
    'error.type': '404',
    'undaunted.reason': 'not-transient',
  };
  const at = (attempt: number) => ({ 'url.full': `${url}/a`, 'undaunted.attempt': attempt });
  const events = [
    ['undaunted.retry', { ...retried, ...at(1), 'undaunted.delay_ms': 1 }],
    ['undaunted.give-up', { ...given, ...at(2) }],
  ];
  expect(
    exporter
      .getFinishedSpans()
      .map((span) => span.events.map(({ name, attributes }) => [name, attributes])),
  ).toEqual([events, events]);
  expect(await counters()).toEqual({
    'undaunted.retries': [{ value: 2, attributes: retried }],
    'undaunted.give_ups': [{ value: 2, attributes: given }],
  });
});

it.each([
  ['wait', 'undaunted.waits', { guard: 'limiter' }, { 'undaunted.guard': 'limiter' }],
  ['refusal', 'undaunted.refusals', { reason: 'breaker' }, { 'undaunted.reason': 'breaker' }],
  ['hedge', 'undaunted.hedges', { client: 'fetch' }, { 'undaunted.client': 'fetch' }],
  ['state', 'undaunted.state_changes', { state: 'open' }, { 'undaunted.state': 'open' }],
])('records a %s', async (event, counter, message, attributes) => {
  const counters = meter();
  onTestFinished(traceRetries());
  await inSpan(() => publish(event, () => message));
  const events = [{ name: `undaunted.${event}`, attributes }];
  expect(exporter.getFinishedSpans()).toMatchObject([{ events }]);
  expect(await counters()).toEqual({ [counter]: [{ value: 1, attributes }] });
});

it('counts an unknown method as _OTHER, and keeps its name for the span', async () => {
  const counters = meter();
  onTestFinished(traceRetries());
  await inSpan(() => publish('retry', () => ({ method: 'PURGE', status: 200 })));
  const attributes = { 'http.request.method': '_OTHER', 'http.response.status_code': 200 };
  expect(await counters()).toEqual({ 'undaunted.retries': [{ value: 1, attributes }] });
  expect(exporter.getFinishedSpans()[0]?.events[0]?.attributes).toEqual({
    ...attributes,
    'http.request.method_original': 'PURGE',
  });
});

it('counts from the time that the SDK is set up, even if that is later', async () => {
  onTestFinished(traceRetries());
  await giveUp();
  const counters = meter();
  await giveUp();
  expect(await counters()).toMatchObject({
    'undaunted.give_ups': [{ value: 1, attributes: { 'error.type': 'SyntaxError' } }],
  });
});

it('replaces an earlier call, whose stop then does nothing', async () => {
  const counters = meter();
  const [stopFirst, stopSecond] = [traceRetries(), traceRetries()];
  await giveUp();
  stopFirst();
  await giveUp();
  stopSecond();
  await giveUp();
  expect(await counters()).toMatchObject({ 'undaunted.give_ups': [{ value: 2 }] });
});

it('refuses options, since it has none', () => {
  expect(() => Reflect.apply(traceRetries, undefined, [{ tracer: 1 }])).toThrow(
    new TypeError('undaunted: traceRetries() takes no arguments, got object'),
  );
});
