import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { onTestFinished } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { type HttpRetryOptions, type RetryOverride, retryInfo } from '../../src/index.js';
import { ROUND_TRIP } from './overload-rig.js';
import { settled } from './virtual-time.js';

export { hinted } from './overload-rig.js';
export { settled, useVirtualTime } from './virtual-time.js';

export interface Sent {
  call: number;
  attempt: number;
  time: number;
  url: string;
  /** The first label of the host name. */
  host: string;
  headers: Headers;
  signal?: AbortSignal;
  /** Whether it is still waiting for its answer. */
  isOut: boolean;
  response?: Response;
}

export interface Reply {
  status?: number;
  headers?: Record<string, string>;
  body?: BodyInit;
  error?: unknown;
  /** Replaces the round trip; `Infinity` hangs. */
  takes?: number;
  /** Answers even after an abort, as a careless fetch does. */
  deaf?: boolean;
}

export type Answer = number | Reply;
export type Init = RequestInit & { url?: string; retry?: RetryOverride };

export const HANG = { takes: Infinity };
export const slow = (takes: number, status = 200) => ({ status, takes });
export const reset = () => ({ error: Object.assign(new Error('reset'), { code: 'ECONNRESET' }) });

/** Gives each request the next answer, and the last one for ever. */
export function inTurn(...answers: Answer[]) {
  let at = 0;
  return () => answers[Math.min(at++, answers.length - 1)];
}

export const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
export const advance = (ms: number) => settled(sleep(ms));

/** A wrapped fetch over simulated origins. */
export function rig(origin: (request: Sent) => Answer, options: HttpRetryOptions = {}) {
  const sent: Sent[] = [];
  const byCall: Sent[][] = [];

  const send = wrapFetch((url: string, init: RequestInit = {}) => {
    const headers = new Headers(init.headers);
    const call = Number(headers.get('x-call'));
    const signal = init.signal ?? undefined;
    const host = new URL(url).hostname.split('.')[0];
    const attempt = byCall[call].length + 1;
    const time = performance.now();
    const request: Sent = { call, attempt, time, url, host, headers, signal, isOut: true };
    sent.push(request);
    byCall[call].push(request);
    return respond(request, origin(request));
  }, options);

  /** Starts a call. */
  async function start({ url = 'http://a.test/', ...init }: Init = {}) {
    const id = byCall.push([]) - 1;
    const began = performance.now();
    const headers = { ...init.headers, 'x-call': `${id}` };
    const { response, error }: { response?: Response; error? } = await send(url, {
      ...init,
      headers,
    }).then(
      (response) => ({ response }),
      (error) => ({ error }),
    );
    const info = retryInfo(response ?? error);
    return {
      response,
      error,
      info,
      status: response?.status,
      reason: info?.reason,
      sent: byCall[id],
      hosts: byCall[id].map(({ host }) => host).join(''),
      took: performance.now() - began,
    };
  }

  const crowd = (count: number, init?: Init) =>
    settled(Promise.all(Array.from({ length: count }, () => start(init))));

  /** Starts a call every `gap` milliseconds, and waits for them all. */
  async function every(gap: number, count: number, init?: Init) {
    const starts = Array.from({ length: count }, (_, at) =>
      sleep(at * gap).then(() => start(init)),
    );
    return settled(Promise.all(starts));
  }

  return { sent, start, call: (init?: Init) => settled(start(init)), crowd, every };
}

function respond(request: Sent, answer: Answer): Promise<Response> {
  const reply: Reply = typeof answer === 'number' ? { status: answer } : answer;
  const { takes = ROUND_TRIP, error, body = null, deaf, ...head } = reply;
  const { signal } = request;
  return new Promise((resolve, reject) => {
    const end = (error?: unknown) => {
      request.isOut = false;
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      if (error) return reject(error);
      request.response = new Response(body, head);
      resolve(request.response);
    };
    const abort = () => end(signal?.reason);
    const timer = takes < Infinity ? setTimeout(end, takes, error) : undefined;
    if (signal?.aborted) abort();
    else if (!deaf) signal?.addEventListener('abort', abort);
  });
}

/** Collects the messages of these channels until the test ends. */
export function listenTo(...events: string[]) {
  const messages: Record<string, unknown>[] = [];
  for (const event of events) {
    const keep = (message) => messages.push({ event, ...message });
    subscribe(`undaunted:${event}`, keep);
    onTestFinished(() => void unsubscribe(`undaunted:${event}`, keep));
  }
  return messages;
}

export const countOf = <T>(items: T[], test: (item: T) => unknown) => items.filter(test).length;
