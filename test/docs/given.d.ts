// The names that samples take for granted.
import type { AxiosInstance } from 'axios';
import type OpenAI from 'openai';
import type { Limiter } from 'undaunted';
import 'undaunted/axios';
import type { RetryingFetch } from 'undaunted/fetch';

declare global {
  const api: AxiosInstance;
  const fetchWithRetry: RetryingFetch;
  const limiter: Limiter;
  const prompts: string[];
  const logger: { warn(line: string): void };
  const llmFetch: typeof fetch;
  const openai: OpenAI;
  const secret: string;
  const url: string;
  const order: { id: string };
  class ConnectionError extends Error {}
  function query(signal: AbortSignal): Promise<unknown[]>;
  function fetchToken(): Promise<string>;
}
