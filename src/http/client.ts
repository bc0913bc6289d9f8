import { HttpCall } from './call.js';
import type { Exchange } from './exchange.js';
import { requestPolicy } from './options.js';
import { Budget } from './overload/budget.js';
import { ReadingCall } from './reading-call.js';
import type { HttpPolicy } from './types.js';

/** Makes a call with retries. It never throws: a bad override is a rejection. */
export type Client = <R>(exchange: Exchange<R>) => Promise<R>;

/** What the calls of one attachment share: a checked policy and a budget. */
export function createClient(base: HttpPolicy): Client {
  const budget = base.budget === false ? undefined : new Budget(base.budget);
  return (exchange) => {
    try {
      const policy = requestPolicy(base, exchange.override);
      const Call = policy.bufferResponse || policy.resume ? ReadingCall : HttpCall;
      return new Call(exchange, policy, policy.budget === false ? undefined : budget).start();
    } catch (error) {
      return Promise.reject(error);
    }
  };
}
