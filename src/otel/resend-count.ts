// An attempt's span belongs to an instrumentation, which offers no way to it without set-up. But
// each one puts its new span into a copy of the active context, to make the `traceparent` header.
// So a repeated attempt is sent in a context of ours, which sees the span go by.
import { type Attributes, type Context, context, type Span, SpanKind } from '@opentelemetry/api';
import { hasMethod } from '../core/values.js';
import { parseUrl, redactUrl } from '../http/messages/url.js';

/** What the SDK's spans show beyond the API. */
type ReadableSpan = Span & { readonly kind?: SpanKind; readonly attributes?: Attributes };

/** Sends an attempt, and puts `http.request.resend_count` on the span that is made for it. */
export async function countResend<T>(
  count: number,
  url: string,
  send: () => Promise<T>,
): Promise<T> {
  // Only the path is compared, since a proxy or a pool may stand in for the origin.
  const path = parseUrl(url)?.pathname ?? redactUrl(url);
  let inFlight = true;

  function mark(span: unknown): boolean {
    if (!inFlight || !hasMethod<ReadableSpan>(span, 'setAttribute')) return false;
    if (span.kind !== SpanKind.CLIENT) return false;
    // Other requests can be made inside an attempt, as for a token.
    const target = span.attributes?.['url.full'] ?? span.attributes?.['http.url'];
    if (!String(target).split(/[?#]/)[0]?.endsWith(path)) return false;
    span.setAttribute('http.request.resend_count', count);
    return true;
  }

  try {
    return await context.with(watched(context.active(), mark), send);
  } finally {
    inFlight = false;
  }
}

/**
 * `base`, but it shows `mark` each value that is set, until `mark` takes one. A connection keeps
 * the context that it was opened in, and a pool may start another call's request from there.
 * Copies are watched afresh, since Next.js puts a span of its own around the instrumentation's.
 */
function watched(base: Context, mark: (value: unknown) => boolean): Context {
  let found = false;
  return {
    getValue: (key) => base.getValue(key),
    deleteValue: (key) => watched(base.deleteValue(key), mark),
    setValue(key, value) {
      if (!found) found = mark(value);
      return watched(base.setValue(key, value), mark);
    },
  };
}
