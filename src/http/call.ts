import { Call, type Refusal, type Verdict } from '../core/call.js';
import { retryLimit } from '../core/options.js';
import { failure, type Outcome, success } from '../core/outcome.js';
import { follow } from '../core/signals.js';
import { now, race } from '../core/time.js';
import type { RetryInfo } from '../core/types.js';
import { RequestBody } from './body/request-body.js';
import type { Exchange, Reply } from './exchange.js';
import { patience, spreadHint } from './hints/delay.js';
import { serverHint } from './hints/hint.js';
import { isNetworkFault } from './network-errors.js';
import { type Budget, restOfSchedule } from './overload/budget.js';
import { Pacer } from './overload/pacer.js';
import { OutgoingRequest } from './request.js';
import { HeldResponse } from './response.js';
import { isListedMethod, isRefusal, Safety } from './safety.js';
import { isTransientReply } from './transient.js';
import type { HttpContext, HttpPolicy } from './types.js';
import { redactUrl } from './url.js';
import { uuid } from './uuid.js';

/** Keeps a call, and so its link to the caller's signal, for as long as its body can be read. */
const callsByBody = new WeakMap<object, object>();

/** An HTTP call: puts the questions of the policy to each outcome, for any client. */
export class HttpCall<R> extends Call<R, HttpContext, HttpPolicy> {
  protected readonly exchange: Exchange<R>;
  /** The latest outcome's response, unless its body was cut. */
  protected held: HeldResponse<R> | undefined;
  readonly #budget: Budget | undefined;
  #body: RequestBody | undefined;
  #hint: number | undefined;
  /** The hint in the latest attempt's own outcome, if a timeout overtook that. */
  #late: Promise<number | undefined> | undefined;
  // These three are made on demand, so that a plain success pays for none of them.
  #request: OutgoingRequest | undefined;
  #safety: Safety | undefined;
  #pacer: Pacer | undefined;

  constructor(exchange: Exchange<R>, policy: HttpPolicy, budget: Budget | undefined) {
    super(policy, exchange.signal);
    this.exchange = exchange;
    this.#budget = budget;
  }

  get request(): OutgoingRequest {
    this.#request ??= new OutgoingRequest(this.exchange);
    return this.#request;
  }

  protected get safety(): Safety {
    this.#safety ??= new Safety(this.request, this.policy);
    return this.#safety;
  }

  protected get pacer(): Pacer {
    this.#pacer ??= new Pacer(this.request, this.policy, this.#budget);
    return this.#pacer;
  }

  protected get isLastAttempt(): boolean {
    return this.attempts > retryLimit(this.policy);
  }

  start(): Promise<R> {
    const { policy } = this;
    if (policy.idempotencyKey) {
      const { method, idempotencyKey, edits } = this.request;
      if (!idempotencyKey && !isListedMethod(method, policy)) edits.set('idempotency-key', uuid());
    }
    if (this.#budget?.idle === false) this.#budget.creditFirstAttempt(this.pacer.key);
    this.#body = RequestBody.create(this.exchange, policy, this);
    return policy.cooldown || this.#body?.needsPreparing ? this.loop() : this.run();
  }

  protected send(signal: AbortSignal | undefined): Promise<R> {
    this.#pacer?.sending();
    const body = this.#body?.next(this.isLastAttempt);
    const { movedTo: url, edits } = this.#request ?? UNCHANGED;
    const headers = edits?.size ? edits : undefined;
    const changed = signal || url || headers || body !== undefined;
    const sending = this.exchange.send(changed ? { url, headers, body, signal } : undefined);
    if (signal) {
      this.#late = sending
        .then(success, failure)
        .then((outcome) => (signal.aborted ? this.#dropLate(outcome) : undefined));
    }
    return sending;
  }

  /** An attempt that is already over may yet answer, or fail with the head that it had got. */
  #dropLate(outcome: Outcome<R>): number | undefined {
    const reply = this.exchange.reply(outcome);
    reply?.cancel();
    return reply && serverHint(reply.headers);
  }

  protected accepts(result: R): boolean {
    return !this.#body && !this.policy.statuses && this.exchange.status(result) < 400;
  }

  protected replyOf(outcome: Outcome<R>): Reply<R> | undefined {
    return this.exchange.reply(outcome);
  }

  protected assess(outcome: Outcome<R>): Verdict {
    const { exchange } = this;
    const reply = this.replyOf(outcome);
    const error = outcome.ok ? undefined : outcome.error;
    // A response whose body was cut is a network fault, but its status and hints still count.
    const whole = reply && error === reply.rejection;
    if (whole) this.held = new HeldResponse(reply);
    this.#hint = reply && serverHint(reply.headers);

    const transient = whole
      ? isTransientReply(reply, this.request, this.policy)
      : this.timedOut || isNetworkFault(error) || exchange.isFault?.(error) === true;
    const failed = !outcome.ok || (reply?.status ?? 0) >= 400;
    if (!(reply ? isRefusal(reply) : exchange.neverSent(error))) this.safety.expose();
    if (!this.signal?.aborted) this.pacer.report(reply, failed && transient);
    return { failed, transient };
  }

  protected override async refuse(): Promise<Refusal> {
    const { outcome, pacer, policy } = this;
    if (outcome?.ok === false && this.exchange.isFinal?.(outcome.error)) return 'not-transient';
    if (!this.safety.allowsResend) return 'unsafe-method';
    if (this.#body && !(await this.guard(this.#body.hold()))) return 'body-not-replayable';
    if (this.timedOut) this.#hint ??= await race(this.#late, this.signal, 0, () => undefined);
    const hint = this.#hint ?? 0;
    if (hint > patience(policy)) return 'retry-after-too-long';
    const hold = pacer.pass?.heldFor(pacer.key) ?? 0;
    const tooLong = hold > hint && hold > Math.min(patience(policy), this.remaining);
    return tooLong ? 'cooldown' : undefined;
  }

  protected override nextDelay(): number {
    const hint = this.#hint ?? 0;
    // A cool-down's ramp spreads its calls, and in the order they came.
    const floor = this.pacer.paced ? hint : spreadHint(hint, this.policy, this.remaining);
    return Math.max(super.nextDelay(), floor);
  }

  protected override async pause(delay: number): Promise<Refusal> {
    const { held, pacer, policy } = this;
    const unpaid = pacer.payOrOwe();
    // If the budget, the cool-down or a change of origin may still end the call, keep the response.
    const mayYetStop = unpaid || pacer.pass || (policy.beforeRetry && this.safety.exposed);
    if (!mayYetStop) {
      const release = async (): Promise<void> => {
        await held?.drain((delay + this.remaining) / 2);
        this.#body?.abandon();
      };
      return (await Promise.all([super.pause(delay), release()]))[0];
    }

    held?.stash();
    // A paced call waits in the cool-down's queue, where it keeps its place.
    if (!pacer.paced || delay > (this.#hint ?? 0)) await super.pause(delay);
    if (!unpaid) return undefined;
    const parking = unpaid.park(this.attempts, restOfSchedule(policy, this.attempts, delay));
    return this.#queue<Refusal>(
      parking.then((funded) => (funded ? undefined : 'budget')),
      () => 'total-timeout',
    );
  }

  protected override async prepare(): Promise<Refusal> {
    if (this.signal?.aborted) return undefined;
    const { beforeRetry, cooldown } = this.policy;
    if (cooldown && !(await this.#enter())) return 'cooldown';
    if (beforeRetry && this.attempts > 0) {
      this.request.change(await this.guard(beforeRetry(this.context())));
      this.pacer.requestChanged();
      if (!this.safety.allowsResend) return 'unsafe-method';
      // The hook took time, and may have changed the key.
      if (cooldown && !(await this.#enter())) return 'cooldown';
    }
    this.abandon();
    if (this.#body?.needsPreparing) await this.guard(this.#body.prepare());
    return undefined;
  }

  /** Waits for the cool-down, and says whether the call may send. */
  async #enter(): Promise<boolean> {
    const { pass, key } = this.pacer;
    const entering = pass?.enter(key, patience(this.policy), this.remaining);
    const refused = await this.#queue(entering, () => pass?.refusal());
    if (refused && !this.outcome) {
      this.outcome = failure(refused);
      this.#hint = refused.retryAfter;
    }
    return !refused;
  }

  /** A wait of unknown length, which the total timeout ends with the last outcome. */
  async #queue<V>(turn: V | Promise<V>, onTimeout: () => V): Promise<V> {
    const began = now();
    const result = await race(turn, this.signal, this.remaining, onTimeout);
    this.waited += Math.floor(now() - began);
    return result;
  }

  protected override abandon(): void {
    this.held?.discard();
    this.held = undefined;
    this.#hint = undefined;
  }

  protected finish(reason: Refusal): void {
    const { held, signal, controller } = this;
    this.#pacer?.close(reason);
    this.#body?.finish(held !== undefined);
    held?.handBack();
    const owner = held?.reply.stream?.owner;
    if (!owner || !signal) return;
    callsByBody.set(owner, this);
    if (controller) follow(signal, controller);
  }

  protected details(): object {
    const { held, outcome } = this;
    const request = this.request.view();
    if (held) return { request, response: held.view };
    return outcome?.ok === false ? { request, error: outcome.error } : { request };
  }

  protected summary(): object {
    const { method, url } = this.request;
    const status = this.held?.reply.status;
    return { client: this.exchange.client, method, url: redactUrl(url), ...(status && { status }) };
  }

  protected override record(subject: unknown, info: RetryInfo): void {
    const retryAfter = this.#hint;
    const whole = retryAfter === undefined ? info : { ...info, retryAfter };
    super.record(subject, whole);
    // axios users meet the response inside the error too.
    if (this.held?.reply.rejection) super.record(Object(subject).response, whole);
  }

  protected override timeoutError(limit: string): Error {
    const error = super.timeoutError(limit);
    return this.exchange.timeoutError?.(error.message) ?? error;
  }
}

const UNCHANGED: Partial<OutgoingRequest> = {};
