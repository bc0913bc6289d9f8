import { logRetries } from 'undaunted';
import { traceRetries } from 'undaunted/otel';

export const stops: (() => void)[] = [traceRetries(), logRetries((line) => line.length)];

// @ts-expect-error: a logger is not a function
logRetries(console);
