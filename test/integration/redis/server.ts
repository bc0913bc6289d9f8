import { type ChildProcess, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { onTestFinished, vi } from 'vitest';
import { closedPort, listen } from '../../support/server.js';

// The proxy must go on while a test fakes the store's timers.
const { setTimeout } = globalThis;

export const HOST = '127.0.0.1';
export const CHANNEL = 'undaunted:v1:holds:0';
export const sha256 = (key: string) => createHash('sha256').update(key).digest('hex');
export const record = (key: string) => `undaunted:v1:${sha256(key)}`;

export const eventually = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 20_000, interval: 10 });

const portOf = (url: string) => Number(new URL(url).port);
export const freePort = async () => portOf(await closedPort());

/** A real redis-server on a free loopback port, until the test ends. It keeps nothing on disk. */
export async function startRedis({ password = '', config = '', sentinel = false } = {}) {
  const port = await freePort();
  const dir = mkdtempSync(join(tmpdir(), 'undaunted-redis-'));
  const file = join(dir, 'redis.conf');
  // The slow log takes every command, so that `version1` can count them by name.
  const server = 'save ""\nslowlog-log-slower-than 0\nslowlog-max-len 10000';
  writeFileSync(
    file,
    `bind ${HOST}\nport ${port}\ndir "${dir}"\n${sentinel ? '' : server}\n${config}\n`,
  );
  const flags = [file, ...(sentinel ? ['--sentinel'] : [])];
  let child: ChildProcess;

  const start = () =>
    new Promise<void>((resolve, reject) => {
      let log = '';
      child = spawn('redis-server', [...flags, '--requirepass', password]);
      child.on('error', reject).on('exit', () => reject(new Error(`redis-server ended:\n${log}`)));
      child.stdout?.on('data', (chunk) => {
        log += chunk;
        if (/Ready to accept|Sentinel ID is/.test(log)) resolve();
      });
    });

  async function kill() {
    if (child.kill('SIGKILL')) await once(child, 'exit');
  }

  /** Runs one command on a connection of its own. */
  async function run(command: string, ...args: (string | number)[]) {
    const admin = new Redis({ host: HOST, port, password, retryStrategy: null });
    admin.on('error', () => {});
    try {
      return (await admin.call(command, ...args)) as never;
    } finally {
      admin.disconnect();
    }
  }

  onTestFinished(async () => {
    await kill();
    rmSync(dir, { recursive: true });
  });
  await start();
  return {
    port,
    start,
    kill,
    run,
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    /** How often a command has run, in scripts too. */
    async calls(command: string) {
      const stats: string = await run('INFO', 'commandstats');
      return Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(stats)?.[1] ?? 0);
    },
    /** The same, but only on the hold records and the holds channel. */
    async version1(command: string) {
      const log: [id: number, at: number, micros: number, args: string[]][] = await run(
        'SLOWLOG',
        'GET',
        -1,
      );
      const sent = log.map(([, , , args]) => args.join(' ').toLowerCase());
      return sent.filter((line) => line.startsWith(`${command} undaunted:v1:`)).length;
    },
    /** Connections other than the one that asks. */
    async connections() {
      const list: string = await run('CLIENT', 'LIST');
      return list.trim().split('\n').length - 1;
    },
    subscribers: (count: number, channel = CHANNEL) =>
      eventually(async () => {
        const [, found] = (await run('PUBSUB', 'NUMSUB', channel)) as unknown[];
        if (found !== count) throw new Error(`${found} subscribers, not ${count}`);
      }),
  };
}

/** Stands between a client and Redis, to play a bad network. */
export async function startProxy(target: number) {
  const pairs = new Set<{ silent: boolean; near: net.Socket }>();
  const state = { latency: 0, refusing: false };
  const server = net.createServer((near) => {
    if (state.refusing) return void near.destroy();
    const far = net.connect(target, HOST).on('error', () => {});
    const pair = { silent: false, near };
    pairs.add(pair);
    near.on('data', (data) => pair.silent || far.write(data)).on('close', () => far.destroy());
    far.on('data', (data) => pair.silent || setTimeout(() => near.write(data), state.latency));
    far.on('close', () => near.destroy());
  });
  return Object.assign(state, {
    port: portOf((await listen(server)).url),
    /** The open connections stay open and carry nothing, as when a NAT forgets them. */
    silence() {
      for (const pair of pairs) pair.silent = true;
    },
    cut() {
      for (const pair of pairs) pair.near.destroy();
    },
  });
}
