import { vi } from 'vitest';

/** Shaped like a node-redis client, with no Redis behind it. */
export const unreachable = () => ({
  isOpen: true,
  sendCommand: vi.fn(),
  duplicate: vi.fn(() => {
    throw new Error('unreachable');
  }),
});
