import { expect, it, vi } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';

// With `cacheComponents`, Next.js fails the build of a page that does.
it('a success that has a Date header does not read the wall clock', async () => {
  const response = new Response(null, { headers: { date: 'Tue, 03 Mar 2026 14:05:09 GMT' } });
  const send = wrapFetch(async (_: string) => response, { attemptTimeout: 60_000 });
  const clock = vi.spyOn(Date, 'now');
  await send('http://127.0.0.1/');
  expect(clock).not.toHaveBeenCalled();
});
