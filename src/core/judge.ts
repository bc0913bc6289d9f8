import type { Assessed, Judged, Kind, Sent } from './attempt.js';
import { interruption } from './call.js';
import { callBack, contextOf, type RunningCall } from './steps.js';

/** Says whether an attempt should be retried, having heard the rules, the guards and `shouldRetry`. */
export async function judge<K extends Kind>(
  call: RunningCall<K>,
  sent: Sent<K>,
): Promise<Judged<K>> {
  const { steps, guards } = call;
  const { shouldRetry } = call.policy;
  try {
    let attempt: Assessed<K> = Object.assign({}, sent, await steps.assess(call, sent));
    const decide = (): boolean | Promise<boolean> => {
      const { failed, outcome, transient } = attempt;
      if (failed && interruption(call)) throw outcome.ok ? call.signal?.reason : outcome.error;
      if (!shouldRetry) return transient;
      const answer = callBack(call, () => shouldRetry(contextOf(call, attempt)));
      return answer.then((wanted) => Boolean(wanted ?? transient));
    };
    // `shouldRetry` is asked a turn later, when the permits are back: its own calls may need one.
    const decision = shouldRetry && Promise.resolve().then(decide);
    if (guards) attempt = guards.report(attempt, decision);
    const isWanted = decision ? await decision : decide();
    const stop = attempt.failed ? 'not-transient' : undefined;
    return { ruling: isWanted ? 'retry' : stop, ...attempt };
  } catch (error) {
    steps.cancel?.(sent);
    throw error;
  }
}
