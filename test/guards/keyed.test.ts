import { expect, it } from 'vitest';
import { Keyed } from '../../src/guards/keyed.js';
import { advance, useVirtualTime } from '../support/overload-rig.js';

useVirtualTime();

type State = { inUse: boolean; disposable: boolean };
const keys = Array.from({ length: 100_000 }, (_, n) => `${n}`);
const kept = (keyed: Keyed<State>) => keys.filter((key) => keyed.get(key));

it('keeps at most 10,000 idle keys, and the newest', () => {
  const keyed = new Keyed<State>();
  for (const key of keys) keyed.ensure(key, () => ({ inUse: false, disposable: false }));
  expect(kept(keyed).length).toBeLessThanOrEqual(10_000);
  expect(keyed.get('99999')).toBeDefined();
});

it('never drops a key in use, and does not sweep for each new one', () => {
  let looks = 0;
  const state = {
    disposable: true,
    get inUse() {
      return ++looks > 0;
    },
  };
  const keyed = new Keyed<State>();
  for (const key of keys) keyed.ensure(key, () => state);
  expect(kept(keyed)).toHaveLength(keys.length);
  expect(looks).toBeLessThan(keys.length * 3);
});

it('comes back within the bound as keys are released, with no later call', () => {
  const keyed = new Keyed<State>();
  const states = keys.map((key) => keyed.ensure(key, () => ({ inUse: true, disposable: false })));
  for (const [at, state] of states.entries()) {
    state.inUse = false;
    keyed.release(keys[at]);
  }
  expect(kept(keyed)).toHaveLength(10_000);
});

it('drops disposable keys when any key is next looked up', async () => {
  const keyed = new Keyed<State>();
  const state = keyed.ensure('a', () => ({ inUse: false, disposable: false }));
  await advance(1000);
  keyed.get('b');
  expect(keyed.empty).toBe(false);
  state.disposable = true;
  await advance(1000);
  keyed.get('b');
  expect(keyed.empty).toBe(true);
});

it('keeps to the bound while the clock moves', async () => {
  const keyed = new Keyed<State>();
  let most = 0;
  for (const [at, key] of keys.entries()) {
    keyed.ensure(key, () => ({ inUse: false, disposable: false }));
    if (at % 500) continue;
    await advance(1000);
    most = Math.max(most, keyed.all().length);
  }
  expect(most).toBeLessThanOrEqual(10_000);
});

it('comes back within the bound when a crowd of keys has gone idle', async () => {
  const keyed = new Keyed<State>();
  const state = { inUse: true, disposable: false };
  for (const key of keys) keyed.ensure(key, () => state);
  state.inUse = false;
  await advance(1000);
  expect(kept(keyed).length).toBeLessThanOrEqual(10_000);
});

it('keeps an old key that is still used', () => {
  const keyed = new Keyed<State>();
  const create = () => ({ inUse: false, disposable: false });
  const busy = keyed.ensure('busy', create);
  for (const key of keys) {
    keyed.ensure(key, create);
    keyed.ensure('busy', create);
  }
  expect(keyed.get('busy')).toBe(busy);
});
