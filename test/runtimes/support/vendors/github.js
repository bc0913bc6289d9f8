// GitHub's rate limits: a quota for each resource, and secondary limits that all resources share.
import { host, json } from './host.js';
import { slidingWindow } from './meters.js';

const HOUR = 3_600_000;
const QUOTAS = {
  core: [5000, HOUR],
  graphql: [5000, HOUR],
  search: [30, 60_000],
  code_search: [10, 60_000],
};

function resourceOf(url) {
  if (url.startsWith('/search/')) return url.startsWith('/search/code') ? 'code_search' : 'search';
  return url === '/graphql' ? 'graphql' : 'core';
}

/**
 * `spentFor` has the resources that others have used up, each with the milliseconds to its reset.
 * `shutFor` starts with a secondary limit that lasts so long.
 */
export function github({ spentFor = {}, shutFor = 0, latency = 300 } = {}) {
  const windows = {};
  const items = slidingWindow(80);
  const endpoints = {};
  let began;

  return host((hit) => {
    began ??= hit.at;
    const resource = resourceOf(hit.url);
    const isGraphQL = resource === 'graphql';
    const [limit, per] = QUOTAS[resource];
    const resetIn = (ms) => Math.ceil((hit.at + ms) / 1000);
    if (spentFor[resource])
      windows[resource] ??= { used: limit, reset: resetIn(spentFor[resource]) };
    if (!(windows[resource]?.reset * 1000 > hit.at)) {
      windows[resource] = { used: 0, reset: resetIn(per) };
    }
    const window = windows[resource];
    const answer = (body, status) =>
      json(body, status, {
        'x-ratelimit-limit': limit,
        'x-ratelimit-remaining': limit - window.used,
        'x-ratelimit-used': window.used,
        'x-ratelimit-reset': window.reset,
        'x-ratelimit-resource': resource,
      });

    if (window.used >= limit) {
      hit.refused = 'primary';
      const message = 'API rate limit exceeded for user ID 1.';
      return isGraphQL
        ? answer({ errors: [{ type: 'RATE_LIMITED', message }] }, 200)
        : answer({ message }, 403);
    }
    const creates = isGraphQL
      ? JSON.parse(hit.body).query.trim().startsWith('mutation')
      : hit.method === 'POST';
    const cost = creates ? 5 : 1;
    const endpoint = `${hit.method} ${hit.url.replace(/\d+/, '')}`;
    endpoints[endpoint] ??= slidingWindow(isGraphQL ? 2000 : 900);
    const points = endpoints[endpoint];
    const isOver = hit.inFlight > 100 || points.wait(cost) || (creates && items.wait(1));
    if (isOver || hit.at < began + shutFor) {
      hit.refused = 'secondary';
      const message = 'You have exceeded a secondary rate limit.';
      return isGraphQL ? answer({ errors: [{ message }] }, 200) : answer({ message }, 403);
    }
    window.used++;
    points.take(cost);
    if (creates) items.take(1);
    return { ...answer({ data: { ok: true } }, 200), latency };
  });
}
