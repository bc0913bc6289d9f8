import { expect, it } from 'vitest';
import { originOf } from '../../../src/http/messages/url.js';

it.each([
  ['http://a.test/y', 'http://a.test'],
  ['http://a.test.example/', 'http://a.test.example'],
  ['http://a.test:8080/', 'http://a.test:8080'],
  ['http://a.test@b.test/', 'http://b.test'],
  ['/y', ''],
])('does not take the origin of %s from the URL before it', (url, origin) => {
  originOf('http://a.test/x');
  expect(originOf(url)).toBe(origin);
});
