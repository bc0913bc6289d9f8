import type { Quota } from '../../../http/hints/quota.js';

/** An attempt, as the quotas count it. */
export interface Send {
  readonly at: number;
  /** How long it may take to reach the server. */
  readonly lag: number;
  readonly tokens: number;
  answeredAt: number;
}

/** What a response said of one quota. */
export interface Report extends Quota {
  readonly send: Send;
  readonly isRefusal: boolean;
  /** Answers overtake one another. This says whether it is certain to be newer than the last. */
  readonly isNew: boolean;
}

/** Follows one quota. `pending` is how much of it the sends may have taken since its last report. */
export interface Meter {
  /** The report that counts. */
  readonly last: Report;
  wait(need: number, pending: number, time: number): number;
  count(send: Send, pending: number): void;
  hear(report: Report): void;
}

/** The latest time at which the server can have counted a send, which may be long before its answer. */
export const countedBy = ({ at, lag, answeredAt }: Send): number => Math.min(answeredAt, at + lag);
