export { traceRetries } from './otel/trace.js';
