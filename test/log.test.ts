import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { publish } from '../src/core/diagnostics.js';
import { logRetries, retry } from '../src/index.js';
import { fail, play, succeedOn, useFakeClock } from './core/support.js';

useFakeClock();

function log() {
  const lines: string[] = [];
  const stop = logRetries((line) => lines.push(line));
  onTestFinished(stop);
  return { lines, stop };
}

describe('logRetries', () => {
  it('names an error by its code, or else its class, and never by its message', async () => {
    const { lines } = log();
    const errors = [
      Object.assign(new Error('secret'), { code: 'E_BUSY' }),
      new RangeError('secret'),
    ];
    await play(({ attempt }) => Promise.reject(errors[attempt - 1] ?? 'secret'), {
      maxRetries: 2,
      jitter: false,
    });
    expect(lines).toEqual([
      'undaunted: retry(): E_BUSY on attempt 1; retrying in 200 ms',
      'undaunted: retry(): RangeError on attempt 2; retrying in 400 ms',
      'undaunted: retry(): failure; giving up after 3 attempts (exhausted)',
    ]);
  });

  it('writes to console.warn by default, and nothing for a success', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(logRetries());
    await play(succeedOn(1));
    await play(fail, { maxRetries: 0 });
    expect(warn.mock.calls).toEqual([
      ['undaunted: retry(): Error; giving up after 1 attempt (exhausted)'],
    ]);
  });

  it('stops one log and leaves the other', async () => {
    const [first, second] = [log(), log()];
    await play(succeedOn(2));
    first.stop();
    first.stop();
    await play(succeedOn(2));
    expect([first.lines.length, second.lines.length]).toEqual([1, 2]);
  });

  it.each([
    ['throws', () => fail({ attempt: 0 })],
    ['rejects', () => Promise.reject(new Error('disk full'))],
  ])('a writer that %s harms neither the call nor another log', async (_, write) => {
    onTestFinished(logRetries(write));
    const { lines } = log();
    expect((await play(succeedOn(2))).value).toEqual({ attempt: 2 });
    expect(lines).toHaveLength(1);
  });

  it.each(['refusal', 'hedge', 'wait', 'state'])('has no line for a %s', (event) => {
    const { lines } = log();
    publish(event, () => ({ guard: 'breaker' }));
    expect(lines).toEqual([]);
  });

  it.each([
    [
      { guard: 'limiter', state: 'held', retryAfter: 45_000 },
      'pauses for 45000 ms, as the server asked',
    ],
    [{ guard: 'limiter', state: 'paused' }, 'pauses until the server takes a request again'],
    [{ guard: 'limiter', state: 'learned', rate: 25 / 3 }, 'keeps to 8.33 a second'],
    [{ guard: 'limiter', state: 'learned', concurrency: 4 }, 'keeps to 4 in flight'],
    [{ guard: 'breaker', state: 'open' }, 'is open'],
    [{ guard: 'failover', state: 'open' }, 'moves calls away from this endpoint'],
    [{ guard: 'failover', state: 'closed' }, 'moves calls back to this endpoint'],
  ])('tells of the change %o', (change, text) => {
    const { lines } = log();
    publish('state', () => ({ url: 'https://a.test', ...change }));
    expect(lines).toEqual([`undaunted: https://a.test: the ${change.guard} ${text}`]);
  });

  it('needs nothing from Node', async () => {
    const { lines } = log();
    vi.stubGlobal('process', { ...process, getBuiltinModule: undefined });
    await retry(fail, { maxRetries: 0 }).catch(() => vi.unstubAllGlobals());
    expect(lines).toHaveLength(1);
  });

  it.each([
    [console, 'console'],
    [null, 'null'],
    ['warn', '"warn"'],
  ])('refuses a writer that is no function: case %#', (write, shown) => {
    expect(() => logRetries(write as never)).toThrow(
      new TypeError(`undaunted: logRetries() takes a function, got ${shown}`),
    );
  });
});
