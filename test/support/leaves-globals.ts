// Test files share a process. One that leaves a fake behind must fail itself, and not a later file.
import { afterAll, expect, vi } from 'vitest';

const watched = () => ({ setTimeout, clearTimeout, performance, Date, fetch, random: Math.random });
const before = watched();

afterAll(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
  const changed = Object.entries(watched()).filter(([name, value]) => value !== before[name]);
  expect(
    changed.map(([name]) => name),
    'globals left changed',
  ).toEqual([]);
});
