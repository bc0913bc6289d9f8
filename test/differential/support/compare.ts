// Runs one scenario on the bare client and on ours, and compares all that a program could see.
import http from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { errors } from 'undici';
import { expect, it } from 'vitest';
import type { HttpRetryOptions } from '../../../src/index.js';
import { type Hit, listen, type Step, script } from '../../support/server.js';
import { matrix } from './matrix.js';

/** The first two take the plain path unless the body is a stream. The others never do. */
const POLICIES: Record<string, HttpRetryOptions> = {
  'the defaults': {},
  'no retries': { maxRetries: 0 },
  'a timeout and a hook': { attemptTimeout: 60_000, shouldRetry: () => nextTurn(undefined) },
  ...(matrix.isWhole && {
    'both timeouts': { attemptTimeout: 60_000, totalTimeout: 120_000 },
    'a hook': { shouldRetry: () => nextTurn(undefined) },
  }),
};

/** An error as a program tells it from others. Anything else stays as it is. */
export function described(error) {
  if (!(error instanceof Error)) return error;
  const { constructor: type, name, code, message, cause } = error as NodeJS.ErrnoException;
  // We cannot import undici's class, so ours passes its `instanceof` under another name.
  return {
    class: error instanceof errors.RequestAbortedError ? 'aborted' : type.name,
    name,
    code,
    message,
    cause: described(cause),
  };
}

/** A promise and the way to resolve it, for a scenario to wait on what a callback saw. */
export function latch<T = void>() {
  let open!: (value?: T) => void;
  const opened = new Promise<T>((resolve) => {
    open = resolve as typeof open;
  });
  return { open, opened };
}

/** One run of a scenario. */
export class Run {
  /** `null` on the bare client. */
  readonly options: HttpRetryOptions | null;
  readonly events: unknown[] = [];
  readonly hits: Hit[] = [];
  /** The bytes that the servers got. */
  wire = '';
  /** How many times the request has to be on the wire. */
  copies = 1;

  constructor(options: HttpRetryOptions | null) {
    this.options = options;
  }

  readonly log = (...event: unknown[]) => void this.events.push(event.map(described));

  /** For a scenario in which it is a race how many bytes leave before the failure. */
  ignoreWire() {
    this.copies = 0;
  }

  /** Starts a server that plays the steps, and gives its URL. */
  serve(...steps: Step[]) {
    return this.listen(http.createServer(script(steps, this.hits)));
  }

  /** Fails once if there can be a retry, which must then be the same request with the same end. */
  serveAfter503(step: Step) {
    if (!this.options || this.options.maxRetries === 0) return this.serve(step);
    this.copies = 2;
    return this.serve(503, step);
  }

  async listen(server: http.Server) {
    server.on('connection', (socket) =>
      socket.prependListener('data', (chunk) => {
        this.wire += chunk.toString('latin1');
      }),
    );
    return (await listen(server)).url;
  }
}

/** Leaves out what differs between any two runs: ports, dates and multipart boundaries. */
const steady = (text: string) =>
  text
    .replace(/(127\.0\.0\.1:|api\.test:)\d+/g, '$1PORT')
    .replace(/\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT/g, 'DATE')
    .replace(/(formdata-undici-|boundary-|-{26})[\w-]{11,}/g, '$1');

/** Joins the chunks of each chunked body. Where they part means nothing, and Node 26 joins some. */
function joinChunks(wire: string) {
  const head = /transfer-encoding: chunked\r\n(?:.+\r\n)*\r\n/i.exec(wire);
  if (!head) return wire;
  const start = head.index + head[0].length;
  let [body, rest] = ['', wire.slice(start)];
  for (;;) {
    const [line, hex] = /^([1-9a-f][\da-f]*)\r\n/i.exec(rest) ?? [];
    if (!line) return wire.slice(0, start) + body + joinChunks(rest);
    const end = line.length + Number.parseInt(hex, 16);
    body += rest.slice(line.length, end);
    rest = rest.slice(end + 2);
  }
}

async function observe<R extends Run>(run: R, scenario: (run: R) => unknown) {
  let timer;
  const hung = new Promise((resolve) => {
    timer = setTimeout(resolve, 10_000, 'HUNG');
  });
  const ended = (async () => ({ gave: await scenario(run) }))().catch((error) => ({
    threw: described(error),
  }));
  const outcome = await Promise.race([ended, hung]);
  clearTimeout(timer);
  // A callback that should not come at all would come by now.
  await nextTurn();
  // undici 7 has `undefined` for no context, and undici 8 has `null`.
  const json = JSON.stringify({ outcome, events: run.events }, (name, value) =>
    name === 'context' ? (value ?? undefined) : value,
  );
  const seen = JSON.parse(steady(json));
  return { ...seen, wire: run.copies ? steady(joinChunks(run.wire)) : '' };
}

/**
 * Gives the function that declares a client's scenarios. `proof` is looked for in the JSON of what
 * the bare client did, so that a scenario cannot pass by going wrong in the same way on both.
 */
export const comparing =
  <R extends Run>(Kind: new (options: HttpRetryOptions | null) => R) =>
  (name: string, proof: string | RegExp, scenario: (run: R) => unknown) =>
    it(name, async () => {
      const bare = await observe(new Kind(null), scenario);
      expect(bare.outcome, 'bare').not.toBe('HUNG');
      expect(JSON.stringify(bare), 'bare').toMatch(proof);
      for (const [policy, options] of Object.entries(POLICIES)) {
        // With no retries, it is a streamed body that takes another path.
        if (options.maxRetries === 0 && !matrix.isWhole && !/^PUT.*chunked/s.test(bare.wire))
          continue;
        const run = new Kind({ delay: 0, ...options });
        const ours = await observe(run, scenario);
        expect(ours, `with ${policy}`).toEqual({ ...bare, wire: bare.wire.repeat(run.copies) });
      }
    });
