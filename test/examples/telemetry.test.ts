import { metrics, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { logRetries } from '../../examples/log-lines.js';
import { traceRetries } from '../../examples/opentelemetry.js';
import { wrapFetch } from '../../src/fetch.js';
import { retry } from '../../src/index.js';
import { clients } from '../support/clients.js';
import { reset, serve } from '../support/server.js';

it('the log example writes a line for each retry and give-up, until stopped', async () => {
  const lines = [];
  const stop = logRetries((line) => lines.push(line));
  const { url } = await serve(503, reset, 404);
  const fetch = wrapFetch({ delay: 1 });
  await fetch(`${url}/a?token=secret`);
  await retry(() => JSON.parse('{'), { maxRetries: 0 }).catch(() => {});
  stop();
  await fetch(url);
  expect(lines).toEqual([
    `GET ${url}/a attempt 1: 503; retrying in 1 ms`,
    `GET ${url}/a attempt 2: ECONNRESET; retrying in 1 ms`,
    `GET ${url}/a attempt 3: 404; giving up (not-transient)`,
    'retry() attempt 1: SyntaxError; giving up (exhausted)',
  ]);
});

describe('the OpenTelemetry example', () => {
  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();

  class Reader extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  }

  it.each(clients)("puts events on each caller's own span, and counts: $name", async (client) => {
    const reader = new Reader();
    metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
    onTestFinished(() => metrics.disable());
    onTestFinished(traceRetries());
    exporter.reset();

    // One socket, so that the second call is answered on a connection that the first opened.
    const { url } = await serve(503, 404, 503, 404);
    const send = client.create({ delay: 1 }, 1);
    for (const name of ['first', 'second']) {
      await trace.getTracer('test').startActiveSpan(name, async (span) => {
        await (await send(url)).text();
        span.end();
      });
    }

    const events = [
      { name: 'undaunted.retry', attributes: { 'http.response.status_code': 503 } },
      { name: 'undaunted.give-up', attributes: { 'undaunted.reason': 'not-transient' } },
    ];
    expect(exporter.getFinishedSpans()).toMatchObject([{ events }, { events }]);
    const [scope] = (await reader.collect()).resourceMetrics.scopeMetrics;
    expect(scope.metrics).toMatchObject([
      { descriptor: { name: 'undaunted.retries' }, dataPoints: [{ value: 2 }] },
      { descriptor: { name: 'undaunted.give_ups' }, dataPoints: [{ value: 2 }] },
    ]);
  });
});
