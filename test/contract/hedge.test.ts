import { describe, expect, it } from 'vitest';
import { createFailover, createHedge } from '../../src/index.js';
import { clients, failureOf } from '../support/clients.js';
import { type Handler, hang, play, type Step, serve, stall } from '../support/server.js';
import { until } from '../support/waits.js';

const BODY = 'x'.repeat(200_000);

/** A server that answers nothing until it has two requests, and a client that hedges at once. */
async function racing(client, options = {}) {
  const answers: ((step: Step) => void)[] = [];
  const keep: Handler = (res, hit) => void answers.push((step) => play(step, res, hit));
  const server = await serve(keep);
  const controller = new AbortController();
  const send = client.create({ hedge: createHedge({ delay: 0 }), ...options });
  const call = send(server.url, { stream: true, signal: controller.signal });
  await until(() => answers.length === 2);
  const isClosed = (at: number) => server.hits[at].socket.destroyed;
  return { call, answers, controller, isClosed };
}

describe.each(clients)('$name', (client) => {
  it.each([0, 1])("frees the loser's connection, and leaves body %i whole", async (winner) => {
    const { call, answers, isClosed } = await racing(client);
    let finish = () => {};
    answers[winner]((res) => {
      res.write(BODY);
      finish = () => res.end('end');
    });
    const result = await call;
    await until(() => isClosed(1 - winner));
    finish();
    expect(await result.text()).toBe(`${BODY}end`);
  });

  it('prefers a slow 200 to a fast 503, and frees the connection of that', async () => {
    const judged: number[] = [];
    const shouldRetry = ({ response }) => void judged.push(response.status);
    const { call, answers, isClosed } = await racing(client, { shouldRetry });
    answers[0](stall({ status: 503 }));
    await until(() => judged.length);
    answers[1](200);
    expect(await (await call).text()).toBe('body of 200');
    await until(() => isClosed(0));
  });

  it('ends both attempts at an abort', async () => {
    const { call, controller, isClosed } = await racing(client);
    controller.abort();
    expect((await failureOf(call)).name).toMatch(/AbortError|CanceledError/);
    await until(() => isClosed(0) && isClosed(1));
  });

  it("lets an abort reach the winner's body", async () => {
    const { call, answers, controller, isClosed } = await racing(client);
    answers[1](stall({}));
    const reading = failureOf((await call).text());
    controller.abort();
    expect((await reading).name).toMatch(/AbortError|CanceledError/);
    await until(() => isClosed(1));
  });

  it('hedges to the next endpoint of a failover', async () => {
    const [a, b] = [await serve(hang), await serve(200)];
    const failover = createFailover([a.url, b.url]);
    const send = client.create({ failover, hedge: createHedge({ delay: 0 }) });
    expect(await (await send(a.url)).text()).toBe('body of 200');
  });
});
