import type { Reason } from '../../core/types.js';
import type { Reply } from '../exchange.js';
import type { OutgoingRequest } from '../request.js';
import type { HttpPolicy } from '../types.js';
import type { Account, Budget } from './budget.js';
import { joinCooldown, type Pass } from './pass.js';

/** One call's place in its client's budget and in its cool-down. */
export class Pacer {
  readonly pass: Pass | undefined;
  /** Whether the cool-down took up the latest hint, and so times the retry. */
  paced = false;
  readonly #request: OutgoingRequest;
  readonly #policy: HttpPolicy;
  readonly #budget: Budget | undefined;
  #account: Account | undefined;
  #key: string | undefined;
  /** Only a retry after a transient failure is paid for, not one for polling or a fresh token. */
  #payable = false;

  constructor(request: OutgoingRequest, policy: HttpPolicy, budget: Budget | undefined) {
    this.#request = request;
    this.#policy = policy;
    this.#budget = budget;
    this.pass = policy.cooldown && joinCooldown(policy.cooldown);
  }

  get key(): string {
    this.#key ??= this.#request.key(this.#policy);
    return this.#key;
  }

  requestChanged(): void {
    this.#key = undefined;
  }

  sending(): void {
    this.#account?.use();
  }

  report(reply: Reply | undefined, transientFailure: boolean): void {
    this.paced = this.pass?.report(reply) ?? false;
    this.#payable = transientFailure && !this.paced;
    this.#account?.report(transientFailure);
  }

  /** Takes a token for the retry if it needs one. Returns the account to park in if none is left. */
  payOrOwe(): Account | undefined {
    if (!this.#budget || !this.#payable) return undefined;
    if (this.#account?.key !== this.key) {
      this.#closeAccount(false);
      this.#account = this.#budget.open(this.key, this.#policy);
    }
    return this.#account.take() ? undefined : this.#account;
  }

  close(reason: Reason | undefined): void {
    this.pass?.leave();
    this.#closeAccount(reason !== undefined && reason !== 'budget' && reason !== 'aborted');
  }

  #closeAccount(gaveUp: boolean): void {
    if (this.#account) this.#budget?.close(this.#account, gaveUp);
    this.#account = undefined;
  }
}
