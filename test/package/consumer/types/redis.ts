import { createCooldown } from 'undaunted';
import { redisCooldownStore } from 'undaunted/redis';

export const shared = (client: Parameters<typeof redisCooldownStore>[0]) =>
  createCooldown({ store: redisCooldownStore(client, { prefix: 'app:' }) });

// @ts-expect-error: not a client
redisCooldownStore('redis://127.0.0.1');
