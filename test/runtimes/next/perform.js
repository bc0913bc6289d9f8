// Runs inside Next.js: makes the calls that a test describes, and reports what happened.
import { retryInfo } from 'undaunted';
import { wrapFetch } from 'undaunted/fetch';
import { fetchWithRetry } from '../generated/next/fetch.js';

const senders = {
  global: (...args) => fetch(...args),
  wrapFetch: wrapFetch({ delay: 1, budget: false }),
  recipe: fetchWithRetry,
};

const forms = {
  string: (url, init) => [url, init],
  Request: (url, init) => [new Request(url), init],
  // As openapi-fetch does, with the keys that a Request does not know copied onto it.
  'Request alone': (url, { next, retry, ...init }) => [
    Object.assign(new Request(url, init), { next, retry }),
  ],
};

async function call({ via, form = 'string', url, init = {} }) {
  const response = await senders[via](...forms[form](url, { ...init }));
  const { attempts } = retryInfo(response) ?? {};
  return { status: response.status, text: await response.text(), attempts };
}

export const decode = (text) => JSON.parse(atob(text.replaceAll('-', '+').replaceAll('_', '/')));

/** `rounds` follow one another, and each makes that many calls at once. */
export async function perform({ rounds = [1], collect, ...job }) {
  const collector = collect && setInterval(globalThis.gc, collect);
  const reports = [];
  for (const length of rounds) {
    const calls = Array.from({ length }, () => call(job).catch((error) => ({ error: `${error}` })));
    reports.push(...(await Promise.all(calls)));
  }
  clearInterval(collector);
  // Encoded, so that it can be found in a page.
  return `[[${btoa(JSON.stringify(reports))}]]`;
}
