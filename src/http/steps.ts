// The steps that the loop takes for an HTTP call, in the order that it takes them.
import { failure, type Outcome, success } from '../core/attempt.js';
import { bounded, contextOf, interruption, type Steps, type Stop, timeLeft } from '../core/call.js';
import { runAttempt } from '../core/send.js';
import { follow } from '../core/signals.js';
import { race } from '../core/time.js';
import { atLeast, check, flag, orInfinity } from '../core/validate.js';
import { noop } from '../core/values.js';
import { createAttempt, type HttpAttempt, stopUpload } from './attempt.js';
import { bodyReaders } from './bytes.js';
import type { HttpCall } from './call.js';
import type { Transfer } from './exchange.js';
import { longestWait, serverHint, spreadHint } from './hints/hint.js';
import { isNetworkFault } from './network-errors.js';
import { PendingResponse } from './response.js';
import { mayResend, noteEffect } from './safety.js';
import { isTransientReply } from './transient.js';
import { originOf } from './url.js';

/** How long a retry waits for the last body to arrive, so that its connection can be used again. */
const DRAIN_MS = 200;

async function send(
  call: HttpCall,
  attempt: HttpAttempt,
  last?: HttpAttempt,
): Promise<HttpAttempt> {
  last?.cancel();
  const upload = call.upload?.next();
  attempt.upload = upload && 'then' in upload ? await bounded(call, upload) : upload;

  await runAttempt(call, attempt, (signal) => {
    const { url, moved, edits } = attempt.request.withHeaders(attempt.upload?.headers ?? []);
    const transfer = call.exchange.send({
      url: moved ? url : undefined,
      headers: edits.size ? edits : undefined,
      body: attempt.upload?.body,
      signal,
    });
    attempt.transfer = transfer;
    return call.receive ? call.receive(call, attempt).then(() => transfer.result) : transfer.result;
  });

  const { outcome, transfer, controller } = attempt;
  if (transfer && controller?.signal.aborted) attempt.lateHint = dropLate(attempt, transfer);
  if (!outcome?.ok && transfer?.isClosed?.(outcome?.error)) {
    // The retry never left, so the caller gets the last outcome, as the bare client gave it.
    // That outcome is out of date once `beforeRetry` has acted on it.
    if (last && !last.response?.discarded && !attempt.prepared) {
      call.attempts--;
      call.history.pop();
      last.isFinal = true;
      return last;
    }
    attempt.isFinal = true;
  }
  return attempt;
}

/** An attempt that we ended may yet answer, or fail with the headers that it had got. */
async function dropLate(attempt: HttpAttempt, transfer: Transfer): Promise<number | undefined> {
  const reply = attempt.reply ?? transfer.reply(await transfer.result.then(success, failure));
  reply?.cancel();
  return reply && serverHint(reply.headers);
}

/** Answers "transient?" by the default rules, and "when?". */
function assess(call: HttpCall, attempt: HttpAttempt): Promise<void> | undefined {
  const { transfer, record, request } = attempt;
  const outcome = attempt.outcome as Outcome<unknown>;
  const error = outcome.ok ? undefined : outcome.error;
  attempt.reply ??= transfer?.reply(outcome);
  const { reply } = attempt;

  attempt.hint = reply && serverHint(reply.headers);
  attempt.failed = !outcome.ok || (reply?.status ?? 0) >= 400;
  // A response whose body was cut is a network fault, but its hint still counts.
  if (reply && error === reply.rejection) {
    attempt.response = new PendingResponse(reply);
    attempt.transient = isTransientReply(reply, request, call.policy);
    delete record?.error;
  } else {
    attempt.transient = attempt.timedOut || isNetworkFault(error) || !!transfer?.isFault?.(error);
  }
  if (reply && record) record.status = reply.status;
  if (reply?.url && originOf(reply.url) !== request.origin)
    attempt.replyKey = keyAt(call, attempt, reply.url);
  return attempt.failed || attempt.hint !== undefined ? askRetryAfter(call, attempt) : undefined;
}

/** A `key` that reads credentials finds none at another origin, and may throw. */
function keyAt(call: HttpCall, { request }: HttpAttempt, url: string): string {
  try {
    return request.withUrl(url).key(call.policy);
  } catch {
    return originOf(url);
  }
}

async function askRetryAfter(call: HttpCall, attempt: HttpAttempt): Promise<void> {
  const { retryAfter } = call.policy;
  if (!retryAfter || attempt.askedHint || interruption(call)) return;
  attempt.askedHint = true;
  const hint = await bounded(call, retryAfter(contextOf(call, attempt)));
  if (hint === undefined) return;
  check('the result of retryAfter', hint, orInfinity(atLeast(0)));
  attempt.hint = Math.ceil(hint);
}

/** Answers "safe?", and whether the wait is one that the caller accepts. */
async function plan(call: HttpCall, last: HttpAttempt, next: HttpAttempt): Promise<Stop> {
  const { canResend } = call.policy;
  if (last.isFinal) return 'not-transient';

  const safe = canResend && (await bounded(call, canResend(contextOf(call, last))));
  if (safe === undefined) noteEffect(call, last);
  else check('the result of canResend', safe, flag);
  if (safe === false || !mayResend(call)) return 'unsafe-method';
  if (call.upload && !(await bounded(call, call.upload.keep()))) return 'body-not-replayable';

  if (last.lateHint)
    last.hint ??= await race(last.lateHint, call.signal, 0, noop as () => undefined);
  await askRetryAfter(call, last);
  next.minDelay = last.hint ?? 0;
  const stop = call.guards?.plan(last, next);
  if (next.minDelay > longestWait(call)) return 'retry-after-too-long';
  // A guard's queue spreads the calls that it paces, and in the order that they came.
  if (!last.paced) next.minDelay = spreadHint(next.minDelay, call);
  return stop;
}

/** Frees the failed attempt's connection while the call waits. */
function during(call: HttpCall, last: HttpAttempt, delay: number): Promise<void> | void {
  if (!last.response) return stopUpload(last);
  const freed = last.response.setAside().then(() => stopUpload(last));
  return race(freed, call.signal, Math.min(DRAIN_MS, (delay + timeLeft(call)) / 2), noop);
}

async function prepare(call: HttpCall, last: HttpAttempt, next: HttpAttempt): Promise<Stop> {
  const { beforeRetry } = call.policy;
  if (!beforeRetry) return undefined;
  // The hook runs when the retry's turn has come, so that what it signs is fresh. It holds no
  // permit meanwhile, since its own requests may need one.
  const stop = await call.guards?.admit(next);
  call.guards?.release(next);
  if (stop) return stop;

  const changes = await bounded(call, beforeRetry(contextOf(call, last)));
  next.request = call.request = call.request.withChanges(changes);
  next.prepared = true;
  return mayResend(call) ? undefined : 'unsafe-method';
}

/** Keeps an attempt, and so its link to the caller's signal, for as long as its body can be read. */
const attemptsByBody = new WeakMap<object, unknown>();

function finish(call: HttpCall, attempt: HttpAttempt): unknown[] | undefined {
  const { response, reply, controller, outcome } = attempt;
  call.upload?.finish(response !== undefined, outcome?.ok ? undefined : outcome?.error);
  const result = response?.handOver();
  if (result && outcome?.ok) outcome.value = result;

  const owner = response && reply?.owner?.();
  if (owner && call.signal) {
    attemptsByBody.set(owner, [attempt, call]);
    if (controller) follow(call.signal, controller);
  }
  // axios users meet the response inside the error too.
  return response && [Object(reply?.rejection).response];
}

function details(call: HttpCall, { request, response, outcome }: HttpAttempt): object {
  const view = request.view(bodyReaders(() => requestText(call)));
  if (response) return { request: view, response: response.view };
  return outcome?.ok === false ? { request: view, error: outcome.error } : { request: view };
}

async function requestText({ upload, exchange }: HttpCall): Promise<string | undefined> {
  const body = upload ? await upload.content() : exchange.body;
  if (typeof body === 'string' || body instanceof URLSearchParams) return String(body);
  if ('byteLength' in Object(body)) return new TextDecoder().decode(body as ArrayBuffer);
  return 'size' in Object(body) ? (body as Blob).text?.() : undefined;
}

export const HTTP_STEPS: Steps<HttpCall, HttpAttempt> = {
  create: createAttempt,
  send,
  assess,
  plan,
  during,
  prepare,
  finish,
  details,
  adaptError: (call, error) => call.exchange.adaptError?.(error) ?? error,
};
