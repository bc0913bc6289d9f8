// The limit of Shopify's GraphQL API: a bucket of 1,000 points, of which 100 return each second.
import { host, json } from './host.js';
import { bucket } from './meters.js';

/** A query costs its variable `points`, and gets back those beyond `used`. */
export function shopify() {
  let points;
  return host((hit) => {
    points ??= bucket(1000, 10_000);
    const { points: requested, used = requested } = JSON.parse(hit.body).variables;
    hit.refused = points.wait(requested) > 0;
    if (!hit.refused) points.take(used);
    const cost = {
      requestedQueryCost: requested,
      actualQueryCost: hit.refused ? null : used,
      throttleStatus: {
        maximumAvailable: 1000,
        currentlyAvailable: points.left(),
        restoreRate: 100,
      },
    };
    const errors = [{ message: 'Throttled', extensions: { code: 'THROTTLED' } }];
    return hit.refused
      ? json({ errors, extensions: { cost } })
      : { ...json({ data: { done: true }, extensions: { cost } }), latency: 200 };
  });
}
