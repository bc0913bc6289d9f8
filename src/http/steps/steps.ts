// The steps that the loop takes for any HTTP call, in the order that it takes them.
// `client/steps.ts` wraps them with what `undaunted/lite` does without.
import {
  type Assessment,
  type Cleared,
  type Final,
  failure,
  type Planned,
  success,
} from '../../core/attempt.js';
import { bounded } from '../../core/call.js';
import { judge } from '../../core/judge.js';
import { runAttempt } from '../../core/send.js';
import { follow } from '../../core/signals.js';
import type { Finished } from '../../core/steps.js';
import { isObject } from '../../core/values.js';
import {
  type Http,
  type HttpAttempt,
  type HttpJudged,
  type HttpPlanned,
  type HttpSent,
  sentRequest,
} from '../attempt.js';
import type { HttpCall, HttpSteps } from '../call.js';
import type { Reply, Transfer } from '../exchange.js';
import { hintOf } from '../hints/hint.js';
import { longestWait, spreadHint } from '../hints/wait.js';
import { bodyReaders } from '../messages/bytes.js';
import { requestText } from '../messages/request.js';
import { PendingResponse } from '../messages/response.js';
import { isNetworkFault } from '../rules/network-errors.js';
import { mayResend, noteEffect } from '../rules/safety.js';
import { isTransientReply } from '../rules/transient.js';

async function send(call: HttpCall, attempt: HttpPlanned): Promise<HttpSent> {
  const copy = attempt.upload ?? call.upload?.next();
  const upload = copy && 'then' in copy ? await bounded(call, copy) : copy;
  const { movedTo: url, edits } = sentRequest(attempt).with(upload?.headers);
  return receive(call, upload ? { ...attempt, upload } : attempt, (signal) =>
    call.exchange.send({
      url,
      headers: edits.size ? edits : undefined,
      body: upload?.body,
      signal: upload?.mustFinish ? undefined : signal,
    }),
  );
}

/** Runs the transfer that `start` gives, which may have begun earlier, and describes its response. */
export async function receive(
  call: HttpCall,
  attempt: HttpPlanned,
  start: (signal?: AbortSignal) => Transfer,
  began?: number,
): Promise<HttpSent> {
  let transfer: Transfer | undefined;
  let reply: Reply | undefined;
  function run(signal?: AbortSignal): Promise<unknown> {
    transfer = start(signal);
    if (!call.receive) return transfer.result;
    // Not an `await`, which would take one of the ten frames of an error's stack from the caller.
    return transfer.result.then(async (result) => {
      if (!signal?.aborted) reply = transfer?.reply(success(result));
      if (reply?.stream) await call.receive?.(call, reply);
      return result;
    });
  }
  const sent = await runAttempt(call, attempt, run, began);
  const { outcome, record, controller } = sent;

  reply ??= transfer?.reply(outcome);
  if (reply) record.status = reply.status;
  const isWhole = outcome.ok || outcome.error === reply?.rejection;
  const response = reply && isWhole ? new PendingResponse(reply) : undefined;
  if (response && !outcome.ok) delete record.error;

  // An attempt that we ended may yet answer, or fail with the headers that it had got.
  const ended = controller?.signal.aborted ? transfer : undefined;
  const lateReply = ended?.result.then(success, failure).then((late) => {
    const answer = reply ?? ended.reply(late);
    answer?.cancel();
    return answer;
  });
  return { transfer, reply, response, lateReply, ...sent };
}

/** Answers "transient?" and "when?" by the default rules. */
function assess(call: HttpCall, attempt: HttpSent): Assessment {
  const { outcome, transfer, reply, response, timedOut } = attempt;
  const error = outcome.ok ? undefined : outcome.error;
  return {
    // A response whose body was cut is a network fault, but its hint still counts.
    hint: reply && hintOf(reply, call.policy),
    failed: !outcome.ok || (reply?.status ?? 0) >= 400,
    transient:
      reply && response
        ? isTransientReply(call, reply)
        : timedOut || isNetworkFault(error) || !!transfer?.isFault?.(error),
  };
}

/** Answers "safe?", and whether the wait is one that the caller accepts. */
async function plan(call: HttpCall, last: HttpJudged, next: Planned<Http>): Promise<Cleared<Http>> {
  noteEffect(call, last);
  if (!mayResend(call, sentRequest(last))) return { ...next, reason: 'unsafe-method' };
  if (call.upload && !(await bounded(call, call.upload.keep()))) {
    return { ...next, reason: 'body-not-replayable' };
  }

  const hinted = { ...next, minDelay: last.hint ?? 0 };
  const planned = call.guards?.plan(last, hinted) ?? hinted;
  if (planned.minDelay > longestWait(call)) return { ...planned, reason: 'retry-after-too-long' };
  // A guard's queue spreads the calls that it paces, and in the order that they came.
  return last.paced ? planned : { ...planned, minDelay: spreadHint(planned.minDelay, call) };
}

/** Keeps an attempt, and so its link to the caller's signal, for as long as its body can be read. */
const attemptsByBody = new WeakMap<object, unknown>();

function finish(call: HttpCall, attempt: Final<Http> & HttpAttempt): Finished<unknown> {
  const { response, reply, controller, outcome } = attempt;
  call.upload?.finish(response !== undefined, outcome.ok ? undefined : outcome.error);
  const result = response?.handOver();

  const owner = response && call.signal && reply?.owner?.();
  if (owner && call.signal) {
    attemptsByBody.set(owner, [attempt, call]);
    if (controller) follow(call.signal, controller);
  }
  if (outcome.ok) return { outcome: result ? success(result) : outcome };
  // axios users meet the response inside the error too.
  return { outcome, alias: response && isObject(outcome.error) && outcome.error.response };
}

export function cancel({ response, transfer, upload }: HttpAttempt): void {
  response?.discard();
  const isStopped = transfer?.stopUpload?.();
  upload?.abandon?.(isStopped);
}

function details(call: HttpCall, attempt: HttpAttempt): Http['details'] {
  const { response, outcome } = attempt;
  const request = sentRequest(attempt).view({
    // Not the URL from `beforeSend`: `beforeRetry` would hand its signature on to other attempts.
    url: attempt.request.url,
    ...bodyReaders(() => requestText(call.upload ? call.upload.content() : call.exchange.body)),
  });
  if (response) return { request, response: response.view };
  return outcome?.ok === false ? { request, error: outcome.error } : { request };
}

export const HTTP_STEPS: HttpSteps = {
  send,
  judge,
  assess,
  plan,
  during: (_, last) => cancel(last),
  finish,
  cancel,
  details,
};
