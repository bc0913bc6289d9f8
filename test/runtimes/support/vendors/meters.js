// The two ways in which the vendors count. `wait` is the milliseconds until an amount fits.

/** A bucket that starts full and refills evenly. */
export function bucket(size, per = 60_000) {
  let level = size;
  let at = Date.now();
  const left = () => {
    level = Math.min(size, level + ((Date.now() - at) * size) / per);
    at = Date.now();
    return level;
  };
  return {
    size,
    left: () => Math.max(0, Math.floor(left())),
    wait: (amount) => Math.max(0, Math.ceil(((amount - left()) * per) / size)),
    take(amount) {
      level = Math.max(0, left() - amount);
    },
  };
}

/** A window that slides, which is the strictest reading of "so many a minute". */
export function slidingWindow(size, per = 60_000) {
  let taken = [];
  const left = () => {
    taken = taken.filter(({ until }) => until > Date.now());
    return taken.reduce((rest, { amount }) => rest - amount, size);
  };
  return {
    size,
    left,
    wait(amount) {
      let missing = amount - left();
      if (missing <= 0) return 0;
      for (const oldest of taken) {
        missing -= oldest.amount;
        if (missing <= 0) return oldest.until - Date.now();
      }
      return per;
    },
    take: (amount) => taken.push({ amount, until: Date.now() + per }),
  };
}
