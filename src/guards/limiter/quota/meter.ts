import type { Quota } from '../../../http/hints/quota.js';
import { ADMISSION_MS } from '../limits/limit.js';

/** An attempt, as the quotas count it. */
export interface Send {
  readonly at: number;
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
export const countedBy = ({ at, answeredAt }: Send): number =>
  Math.min(answeredAt, at + ADMISSION_MS);
