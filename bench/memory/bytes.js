const CHUNK = 2 ** 16;

/** Fresh buffers, so that whatever keeps them shows in memory. */
export function* chunks(size) {
  for (let left = size; left > 0; left -= CHUNK) yield Buffer.alloc(Math.min(left, CHUNK), 'x');
}
