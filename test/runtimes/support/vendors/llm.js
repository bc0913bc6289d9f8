// The rate limits of OpenAI, Anthropic and Gemini: by model, in requests and tokens a minute.
// A model's `quota` can change these, and can have `spent`, the refusal that every request gets
// after the first `spentAfter`.
import { host, json } from './host.js';
import { bucket, slidingWindow } from './meters.js';

const seconds = (ms) => Math.ceil(ms / 1000);

function llm({ meter, read, headers, refuse, success }) {
  return (quota = {}) => {
    const models = new Map();
    return host((hit) => {
      const { model, text, maxTokens = 0 } = read(JSON.parse(hit.body), hit.url);
      const { requests = 500, tokens = 30_000, spent, spentAfter = 0 } = quota[model] ?? {};
      if (!models.has(model)) {
        models.set(model, { requests: meter(requests), tokens: meter(tokens), served: 0 });
      }
      const meters = models.get(model);
      Object.assign(hit, { model, tokens: Math.max(Math.ceil(text.length / 4), maxTokens) });
      if (spent && meters.served >= spentAfter) return spent;

      const wait = Math.max(meters.requests.wait(1), meters.tokens.wait(hit.tokens));
      hit.refused = wait > 0;
      if (hit.refused) return json(...refuse(wait, hit, meters));
      meters.requests.take(1);
      meters.tokens.take(hit.tokens);
      meters.served++;
      return { ...json(success, 200, headers(meters)), latency: 1500 };
    });
  };
}

const quotaHeaders = (meters, describe) =>
  Object.assign(...['requests', 'tokens'].map((unit) => describe(unit, meters[unit])));

const openaiHeaders = (meters) =>
  quotaHeaders(meters, (unit, { size, left, wait }) => ({
    [`x-ratelimit-limit-${unit}`]: size,
    [`x-ratelimit-remaining-${unit}`]: left(),
    [`x-ratelimit-reset-${unit}`]: `${wait(size) / 1000}s`,
  }));

export const openaiError = (message, type, code) => ({ error: { message, type, code } });

/** It counts `max_tokens` and refused requests too, and need not send `Retry-After`. */
export const openai = llm({
  meter: bucket,
  read: ({ model, messages, max_tokens }) => ({
    model,
    text: messages[0].content,
    maxTokens: max_tokens,
  }),
  headers: openaiHeaders,
  refuse(_, { model, tokens }, meters) {
    meters.requests.take(1);
    const what = tokens > meters.tokens.size ? 'Request too large' : 'Rate limit reached';
    const message = `${what} for ${model} on tokens per min (TPM): Requested ${tokens}.`;
    return [openaiError(message, 'tokens', 'rate_limit_exceeded'), 429, openaiHeaders(meters)];
  },
  success: { choices: [{ message: { content: 'Hello' } }] },
});

const anthropicHeaders = (meters) =>
  quotaHeaders(meters, (unit, { size, left, wait }) => {
    const name = `anthropic-ratelimit-${unit === 'tokens' ? 'input-tokens' : unit}`;
    const fullAt = new Date(seconds(Date.now() + wait(size)) * 1000);
    return {
      [`${name}-limit`]: size,
      [`${name}-remaining`]: unit === 'tokens' ? Math.round(left() / 1000) * 1000 : left(),
      [`${name}-reset`]: fullAt.toISOString().replace('.000', ''),
    };
  });

export const anthropicError = (type, message, details) => ({
  type: 'error',
  error: { type, message, details },
});

export const anthropic = llm({
  meter: bucket,
  read: ({ model, messages }) => ({ model, text: messages[0].content }),
  headers: anthropicHeaders,
  refuse: (wait, _, meters) => [
    anthropicError('rate_limit_error', 'This request would exceed the rate limit per minute.'),
    429,
    { ...anthropicHeaders(meters), 'retry-after': seconds(wait) },
  ],
  success: { content: [{ type: 'text', text: 'Hello' }] },
});

export const geminiError = (period, retryDelay) => ({
  error: {
    code: 429,
    message: 'You exceeded your current quota, please check your plan and billing details.',
    status: 'RESOURCE_EXHAUSTED',
    details: [
      { violations: [{ quotaId: `GenerateRequestsPer${period}PerProjectPerModel` }] },
      { retryDelay },
    ],
  },
});

/** It sends no quota headers. */
export const gemini = llm({
  meter: slidingWindow,
  read: ({ contents }, url) => ({
    model: url.split('/').at(-1).split(':')[0],
    text: contents[0].parts[0].text,
  }),
  headers: () => ({}),
  refuse: (wait) => [geminiError('Minute', `${seconds(wait)}s`), 429],
  success: { candidates: [{ content: { parts: [{ text: 'Hello' }] } }] },
});
