// Starts each runtime with the agent in it. `start` gives `perform(job)` and `stop()`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { buildSync } from 'esbuild';
import { chromium as playwright } from 'playwright-core';
import { env } from '../../package/tools.js';
import { bun, chromium, deno, here, node, workerd } from './binaries.js';
import { trusted } from './certificate.js';
import { launchFirefox } from './firefox.js';

/** For the browser platform, so that an import of a Node module fails the build. */
const bundle = (entry, format) =>
  buildSync({ entryPoints: [join(here, entry)], bundle: true, write: false, format }).outputFiles[0]
    .text;

/** A folder that holds the trusted certificate. */
function workspace() {
  const folder = mkdtempSync(join(tmpdir(), 'undaunted-'));
  const cert = join(folder, 'cert.pem');
  writeFileSync(cert, trusted.cert);
  return { folder, cert };
}

async function stop(child, folder) {
  if (child.kill('SIGKILL')) await once(child, 'exit');
  rmSync(folder, { recursive: true });
}

const inProcess = (command, args) => () => {
  const { folder, cert } = workspace();
  const child = spawn(command, args, {
    cwd: here,
    env: { ...env, NODE_EXTRA_CA_CERTS: cert, DENO_CERT: cert, DENO_DIR: folder, NO_PROXY: '*' },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const died = once(child, 'exit').then(([code]) => new Error(`${command} exited with ${code}`));
  const pending = [];
  createInterface({ input: child.stdout }).on('line', (line) => {
    const { id, report } = JSON.parse(line);
    pending[id](report);
  });
  child.stdin.on('error', () => {});
  return {
    perform: (job) =>
      new Promise((resolve, reject) => {
        died.then(reject);
        child.stdin.write(`${JSON.stringify({ id: pending.push(resolve) - 1, job })}\n`);
      }),
    stop: () => stop(child, folder),
  };
};

const WORKERD_CONFIG = `
using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "agent", worker = (
      modules = [(name = "agent.js", esModule = embed "agent.js")],
      compatibilityDate = "2026-12-01",
      compatibilityFlags = ["no_nodejs_compat", "no_nodejs_compat_v2"],
      globalOutbound = "loopback",
    )),
    (name = "loopback", network = (
      allow = ["127.0.0.1/32"],
      tlsOptions = (trustedCertificates = [embed "cert.pem"]),
    )),
  ],
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "agent")],
);`;

/** Serves a worker, and gives its `url`. */
export async function inWorkerd(entry = 'agent/worker.js') {
  const { folder } = workspace();
  writeFileSync(join(folder, 'agent.js'), bundle(entry, 'esm'));
  writeFileSync(join(folder, 'config.capnp'), WORKERD_CONFIG);
  const child = spawn(workerd, ['serve', 'config.capnp', '--control-fd=3'], {
    cwd: folder,
    env,
    stdio: ['ignore', 'inherit', 'inherit', 'pipe'],
  });
  const [listening] = await once(createInterface({ input: child.stdio[3] }), 'line');
  const url = `http://127.0.0.1:${JSON.parse(listening).port}`;
  return {
    url,
    async perform(job) {
      const response = await fetch(url, { method: 'POST', body: JSON.stringify(job) });
      if (!response.ok) throw new Error(`workerd answered ${response.status}`);
      return response.json();
    },
    stop: () => stop(child, folder),
  };
}

export const launchChromium = () =>
  playwright.launch({
    executablePath: chromium(),
    args: [
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--disable-quic',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      `--ignore-certificate-errors-spki-list=${trusted.spki}`,
    ],
  });

async function inChromium() {
  const browser = await launchChromium();
  const page = await browser.newPage();
  await page.addInitScript(bundle('agent/page.js', 'iife'));
  return {
    /** Moves to the origin that calls are then made from. */
    visit: (url) => page.goto(`${url}page`),
    perform: async (job) => JSON.parse(await page.evaluate((job) => perform(job), job)),
    stop: () => browser.close(),
  };
}

async function inFirefox() {
  const { folder } = workspace();
  const browser = await launchFirefox(folder, bundle('agent/page.js', 'iife'));
  return {
    visit: (url) => browser.visit(`${url}page`),
    perform: async (job) => JSON.parse(await browser.evaluate(`perform(${JSON.stringify(job)})`)),
    async stop() {
      await browser.close();
      rmSync(folder, { recursive: true, maxRetries: 5 });
    },
  };
}

const AGENT = 'agent/process.js';
const SERVER_CLIENTS = ['fetch', 'axios over http', 'axios over fetch'];
const BROWSER_CLIENTS = ['fetch', 'axios over XHR', 'axios over fetch'];

const onNode = (major, undici) => ({
  name: `Node ${major}`,
  clients: [...SERVER_CLIENTS, 'undici'],
  start: inProcess(node(major), [AGENT, undici]),
});

export const runtimes = [
  onNode(20, 'undici-7'),
  onNode(22, 'undici'),
  onNode(24, 'undici'),
  onNode(26, 'undici'),
  { name: 'Bun', clients: SERVER_CLIENTS, start: inProcess(bun, ['--no-install', AGENT]) },
  {
    name: 'Deno',
    clients: SERVER_CLIENTS,
    start: inProcess(deno, [
      ...['run', '--no-lock', '--cached-only', '--allow-env', '--allow-read', '--allow-sys'],
      ...['--allow-net=127.0.0.1', AGENT],
    ]),
  },
  { name: 'workerd', clients: ['fetch', 'axios over fetch'], start: inWorkerd },
  { name: 'Chromium', origin: 'same', clients: BROWSER_CLIENTS, start: inChromium },
  { name: 'Chromium cross-origin', origin: 'cross', clients: BROWSER_CLIENTS, start: inChromium },
  { name: 'Firefox', origin: 'cross', clients: BROWSER_CLIENTS, start: inFirefox },
];
