import { expect, it } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { listenTo } from '../support/outage-rig.js';

async function published(url: string, fields = {}, options = {}) {
  const messages = listenTo('give-up');
  const fail = () => Promise.reject(Object.assign(new Error('secret'), fields));
  await wrapFetch(fail, options)(url).catch(() => {});
  expect(JSON.stringify(messages)).not.toContain('secret');
  return messages[0];
}

it.each([
  ['http://ann:secret@a.test/x?secret#secret', 'http://a.test/x'],
  ['secret:password@a.test/x', ''],
  ['/a\nb\u2028?secret', '/ab%E2%80%A8'],
  ['data:text/plain,secret', 'data:'],
])('publishes %j as %j', async (url, expected) => {
  expect((await published(url)).url).toBe(expected);
});

it("leaves out an error's name or code that is more than a word", async () => {
  const message = await published('/', { name: 'a\nsecret', code: 'bad key: secret' });
  expect(Object.keys(message)).not.toContain('errorCode');
});

it('leaves out the URL from beforeSend, whose path may hold a key', async () => {
  const beforeSend = () => ({ url: '/v3/secret' });
  expect((await published('http://a.test/v3', {}, { beforeSend })).url).toBe('http://a.test/v3');
});
