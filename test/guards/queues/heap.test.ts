import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Heap } from '../../../src/guards/queues/heap.js';

type Item = { rank: number };
const byRank = (a: Item, b: Item) => a.rank - b.rank;

it('keeps the least item on top through any adds and deletes', () => {
  const steps = fc.array(fc.tuple(fc.nat(2), fc.nat(50)), { maxLength: 200, size: 'max' });
  const property = fc.property(steps, (script) => {
    const heap = new Heap(byRank);
    const model: Item[] = [];
    for (const [kind, number] of script) {
      if (kind > 0 || !model.length) {
        const item = { rank: number };
        model.push(item);
        heap.add(item);
      } else {
        const [item] = model.splice(number % model.length, 1);
        expect([heap.delete(item), heap.delete(item)]).toEqual([true, false]);
      }
      expect(heap.top?.rank).toBe(model.toSorted(byRank)[0]?.rank);
    }
    const drained: Item[] = [];
    for (let top = heap.top; top; top = heap.top) drained.push(top) && heap.delete(top);
    expect(drained).toEqual(model.sort(byRank));
  });
  fc.assert(property, { seed: 4, numRuns: 100 });
});

it('makes a logarithmic number of comparisons for each operation', () => {
  let comparisons = 0;
  const heap = new Heap<Item>((a, b) => {
    comparisons++;
    return byRank(a, b);
  });
  const count = 2 ** 14;
  for (let rank = count; rank > 0; rank--) heap.add({ rank });
  while (heap.top) heap.delete(heap.top);
  expect(comparisons / count).toBeLessThan(3 * 14);
});
