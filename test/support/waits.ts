import { setTimeout as realDelay } from 'node:timers/promises';
import { onTestFinished, vi } from 'vitest';

/** Fakes the timers and the clock that waits use, and leaves I/O running. */
export function fakeWaits() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
}

/** Polls in real time. Unlike `vi.waitFor`, it does not move a fake clock. */
export async function until(condition: () => unknown) {
  for (let tries = 0; !condition(); tries++) {
    if (tries > 2500) throw new Error(`never came true: ${condition}`);
    await realDelay(2);
  }
}

/** Gives I/O that should not happen a chance to. */
export const letIoRun = () => realDelay(30);
