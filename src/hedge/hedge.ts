import { newAttempt, type Planned } from '../core/attempt.js';
import { timeLeft } from '../core/call.js';
import type { Plugin } from '../core/guard.js';
import { race } from '../core/time.js';
import { atLeast, checkOptions, number, type Rules, share } from '../core/validate.js';
import { noop } from '../core/values.js';
import { Keyed } from '../guards/keyed.js';
import type { Http, HttpJudged } from '../http/attempt.js';
import type { HttpCall, HttpSteps } from '../http/call.js';
import { canSendTwice } from '../http/rules/safety.js';
import { Pace } from './pace.js';
import { Race } from './race.js';

export interface HedgeOptions {
  /**
   * Milliseconds that an attempt is out before a second is sent. Give this or `quantile`.
   * @default learned, by `quantile`
   */
  delay?: number | undefined;
  /**
   * An attempt is hedged when it is slower than this share of recent ones, above 0 and below 1.
   * Nothing is hedged until 20 have been timed.
   * @default 0.95
   */
  quantile?: number | undefined;
  /**
   * The most that hedges add to the traffic, as a share of the calls, above 0 and up to 1.
   * @default 0.1
   */
  maxLoad?: number | undefined;
}

/** A hedge from `createHedge()`. Pass it as the `hedge` option of any clients. */
export interface Hedge extends Plugin<'hedge'> {}

/** Not PUT or DELETE: a cancelled copy could still arrive, after the caller's next write. */
const READ_METHODS = ['GET', 'HEAD', 'OPTIONS', 'QUERY'];

const RULES: Rules = {
  delay: atLeast(0),
  quantile: number('a share above 0 and below 1', (value) => value > 0 && value < 1),
  maxLoad: share,
};

/**
 * Makes a hedge: when a read is unusually slow, a second copy goes out beside it, and the first
 * good answer wins. One hedge may serve several clients.
 * @example wrapFetch({ hedge: createHedge() })
 */
export function createHedge(options: HedgeOptions = {}): Hedge {
  checkOptions(options, RULES);
  if (options.delay !== undefined && options.quantile !== undefined) {
    throw new TypeError('undaunted: use delay or quantile, not both');
  }
  const { delay: fixedDelay, quantile = 0.95, maxLoad = 0.1 } = options;
  const paces = new Keyed<Pace>();

  async function run(
    call: HttpCall,
    attempt: Planned<Http>,
    last: HttpJudged | undefined,
  ): Promise<HttpJudged> {
    const pace = paces.ensure(attempt.request.key, () => new Pace());
    // Retries earn nothing, or an outage would pay for more hedges.
    pace.earn(call.attempts ? 0 : maxLoad);
    const delay = fixedDelay ?? pace.above(quantile) ?? Infinity;
    const contest = new Race(call, attempt, last);
    const { first } = contest;
    let kept: HttpJudged | undefined;
    try {
      await race(first.arrival, undefined, delay, noop, call.policy.unref);
      const admitted = !first.sent && pace.canAfford && admitHedge(call);
      if (admitted) {
        pace.spend();
        // A hedge that could not be signed must not fail the call.
        const signing = call.steps.sign?.(call, admitted, first.arrival)?.catch(noop);
        const hedge = signing ? await signing : admitted;
        if (!hedge || 'reason' in hedge || first.sent || isOver(call)) {
          call.guards?.release(admitted);
        } else {
          contest.start(hedge);
          call.steps.publish?.(call, hedge, 'hedge', { delay });
        }
      }
      kept = await contest.winner();
      return kept;
    } finally {
      await contest.end(kept);
      // An attempt that lost took at least this long. Leaving it out would drag the quantile down,
      // as would failures, which tend to be fast.
      if (kept && first.sent && !first.judged?.failed) pace.record(first.sent.record.duration);
    }
  }

  const step: HttpSteps['race'] = (call, attempt, last) =>
    mayHedge(call) ? run(call, attempt, last) : undefined;
  return { '~hedge': step };
}

const mayHedge = (call: HttpCall): boolean =>
  canSendTwice(call) && (call.policy.idempotent ?? READ_METHODS.includes(call.request.method));

const isOver = (call: HttpCall): boolean => call.signal?.aborted || timeLeft(call) <= 0;

/** A second attempt, if every guard lets it go at once. */
function admitHedge(call: HttpCall): Planned<Http> | undefined {
  if (isOver(call)) return undefined;
  const hedge = newAttempt<Http>(call.request);
  return call.guards ? call.guards.tryAdmit(hedge) : hedge;
}
