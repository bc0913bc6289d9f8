// The steps that the loop takes for any HTTP call, in the order that it takes them.
// `hooks.ts` and `last-response.ts` wrap them with what `undaunted/lite` does without.
import { failure, type Outcome, success } from '../core/attempt.js';
import { bounded, type Stop } from '../core/call.js';
import { runAttempt } from '../core/send.js';
import { follow } from '../core/signals.js';
import { type HttpAttempt, sentRequest } from './attempt.js';
import type { HttpCall, HttpSteps } from './call.js';
import type { UploadCopy } from './exchange.js';
import { hintOf } from './hints/hint.js';
import { longestWait, spreadHint } from './hints/wait.js';
import { isNetworkFault } from './network-errors.js';
import { PendingResponse } from './response.js';
import { mayResend, noteEffect } from './safety.js';
import { isTransientReply } from './transient.js';

function create(call: HttpCall): HttpAttempt {
  const attempt: HttpAttempt = {
    request: call.request,
    get key() {
      return call.keyOf?.(attempt.request) ?? '';
    },
    cancel() {
      if (!attempt.outcome) attempt.controller?.abort();
      attempt.response?.discard();
      const isStopped = attempt.transfer?.stopUpload?.();
      attempt.upload?.abandon?.(isStopped);
    },
  };
  return attempt;
}

/** Gives an attempt its copy of the body. Returns a promise only if that takes a wait. */
export function takeUpload(call: HttpCall, attempt: HttpAttempt): Promise<void> | undefined {
  const next = attempt.upload ?? call.upload?.next();
  const keep = (upload: UploadCopy | undefined): undefined => {
    attempt.upload = upload;
  };
  return next && 'then' in next ? bounded(call, next).then(keep) : keep(next);
}

async function send(call: HttpCall, attempt: HttpAttempt): Promise<HttpAttempt> {
  const taking = takeUpload(call, attempt);
  if (taking) await taking;
  const { upload } = attempt;

  await runAttempt(call, attempt, (signal) => {
    const { movedTo: url, edits } = sentRequest(attempt).with(upload?.headers);
    const headers = edits.size ? edits : undefined;
    attempt.transfer = call.exchange.send({
      url,
      headers,
      body: upload?.body,
      signal: upload?.mustFinish ? undefined : signal,
    });
    return call.receive?.(call, attempt) ?? attempt.transfer.result;
  });

  // An attempt that we ended may yet answer, or fail with the headers that it had got.
  const { transfer, controller } = attempt;
  if (transfer && controller?.signal.aborted) {
    attempt.lateReply = transfer.result.then(success, failure).then((outcome) => {
      const reply = attempt.reply ?? transfer.reply(outcome);
      reply?.cancel();
      return reply;
    });
  }
  return attempt;
}

/** Answers "transient?" and "when?" by the default rules. */
function assess(call: HttpCall, attempt: HttpAttempt): void {
  const { transfer, record } = attempt;
  const outcome = attempt.outcome as Outcome<unknown>;
  const error = outcome.ok ? undefined : outcome.error;
  attempt.reply ??= transfer?.reply(outcome);
  const { reply } = attempt;

  attempt.hint = reply && hintOf(reply, call.policy);
  attempt.failed = !outcome.ok || (reply?.status ?? 0) >= 400;
  if (reply && record) record.status = reply.status;
  // A response whose body was cut is a network fault, but its hint still counts.
  if (reply && error === reply.rejection) {
    attempt.response = new PendingResponse(reply);
    attempt.transient = isTransientReply(call, reply);
    delete record?.error;
  } else {
    attempt.transient = attempt.timedOut || isNetworkFault(error) || !!transfer?.isFault?.(error);
  }
}

/** Answers "safe?", and whether the wait is one that the caller accepts. */
async function plan(call: HttpCall, last: HttpAttempt, next: HttpAttempt): Promise<Stop> {
  noteEffect(call, last);
  if (!mayResend(call, sentRequest(last))) return 'unsafe-method';
  if (call.upload && !(await bounded(call, call.upload.keep()))) return 'body-not-replayable';

  next.minDelay = last.hint ?? 0;
  const stop = call.guards?.plan(last, next);
  if (next.minDelay > longestWait(call)) return 'retry-after-too-long';
  // A guard's queue spreads the calls that it paces, and in the order that they came.
  if (!last.paced) next.minDelay = spreadHint(next.minDelay, call);
  return stop;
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

function details(_: HttpCall, { request, response, outcome }: HttpAttempt): object {
  const view = { request: request.view() };
  if (response) return { ...view, response: response.view };
  return outcome?.ok === false ? { ...view, error: outcome.error } : view;
}

export const HTTP_STEPS: HttpSteps = {
  create,
  send,
  assess,
  plan,
  during: (_, last) => last.cancel(),
  finish,
  details,
};
