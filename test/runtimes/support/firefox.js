// Drives Debian's Firefox over WebDriver BiDi. Playwright drives only its own patched build.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { env } from '../../package/tools.js';
import { firefox } from './binaries.js';

const PREFERENCES = {
  // With no names and no proxy, it can reach only the addresses that a test gives it.
  'network.dns.disabled': true,
  'network.trr.mode': 5,
  'network.proxy.type': 0,
  // It would send a request whose connection is reset ten times, which would hide our retries.
  'network.http.request.max-attempts': 1,
};

const addressOf = (child) =>
  new Promise((resolve, reject) => {
    child.on('error', reject).on('exit', (code) => reject(new Error(`Firefox exited: ${code}`)));
    createInterface({ input: child.stderr }).on('line', (line) => {
      const address = /ws:\/\/127\.0\.0\.1:\d+/.exec(line)?.[0];
      if (address) resolve(address);
    });
  });

/** Gives a function that sends a command and resolves with its result. */
async function connect(address) {
  const socket = new WebSocket(`${address}/session`);
  await once(socket, 'open');
  const pending = [];
  socket.addEventListener('message', ({ data }) => {
    const answer = JSON.parse(data);
    pending[answer.id]?.(answer);
  });
  return async (method, params) => {
    const answer = await new Promise((resolve) =>
      socket.send(JSON.stringify({ id: pending.push(resolve) - 1, method, params })),
    );
    if (answer.error) throw new Error(`${method}: ${answer.message}`);
    return answer.result;
  };
}

/** Starts Firefox with its profile in `folder`. Each page that it visits runs `script` first. */
export async function launchFirefox(folder, script) {
  const lines = Object.entries(PREFERENCES).map(([name, to]) => `user_pref("${name}", ${to});`);
  writeFileSync(join(folder, 'user.js'), lines.join('\n'));
  const args = ['--headless', '--no-remote', '--profile', folder, '--remote-debugging-port=0'];
  const child = spawn(firefox(), args, {
    env: { ...env, HOME: folder },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const send = await connect(await addressOf(child));
  // It cannot be told to trust one self-signed certificate, so it accepts them all.
  await send('session.new', { capabilities: { alwaysMatch: { acceptInsecureCerts: true } } });
  await send('script.addPreloadScript', { functionDeclaration: `() => {${script}}` });
  const { context } = await send('browsingContext.create', { type: 'tab' });
  return {
    visit: (url) => send('browsingContext.navigate', { context, url, wait: 'complete' }),
    async evaluate(expression) {
      const command = { expression, target: { context }, awaitPromise: true };
      const { result, exceptionDetails } = await send('script.evaluate', command);
      if (exceptionDetails) throw new Error(exceptionDetails.text);
      return result.value;
    },
    async close() {
      const exited = once(child, 'exit');
      await send('browser.close', {});
      await exited;
    },
  };
}
