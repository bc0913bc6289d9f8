/** A priority queue whose items can also leave from the middle, all in logarithmic time. */
export class Heap<T> {
  readonly #items: T[] = [];
  readonly #places = new Map<T, number>();
  readonly #before: (a: T, b: T) => boolean;

  /** `compare` is as for `Array.prototype.sort`: the top is the item that would sort first. */
  constructor(compare: (a: T, b: T) => number) {
    this.#before = (a, b) => compare(a, b) < 0;
  }

  /** In no particular order. */
  get items(): readonly T[] {
    return this.#items;
  }

  get top(): T | undefined {
    return this.#items[0];
  }

  /** An item that passes the test: the top if it does, and otherwise any. */
  find(test: (item: T) => boolean): T | undefined {
    return this.#items.find(test);
  }

  add(item: T): void {
    this.#settle(item, this.#items.push(item) - 1);
  }

  delete(item: T): boolean {
    const place = this.#places.get(item);
    if (place === undefined) return false;
    this.#places.delete(item);
    const last = this.#items.pop() as T;
    if (last !== item) this.#settle(last, place);
    return true;
  }

  /** Moves a gap up or down from `from` until `item` belongs in it. */
  #settle(item: T, from: number): void {
    const items = this.#items;
    const before = this.#before;
    let gap = from;
    const fill = (value: T): void => {
      items[gap] = value;
      this.#places.set(value, gap);
    };
    for (let up = (gap - 1) >> 1; gap > 0 && before(item, items[up] as T); up = (gap - 1) >> 1) {
      fill(items[up] as T);
      gap = up;
    }
    for (let down = gap * 2 + 1; down < items.length; down = gap * 2 + 1) {
      if (down + 1 < items.length && before(items[down + 1] as T, items[down] as T)) down++;
      if (!before(items[down] as T, item)) break;
      fill(items[down] as T);
      gap = down;
    }
    fill(item);
  }
}
