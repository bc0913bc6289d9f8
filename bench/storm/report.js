export const percent = (share) => `${Math.floor(share * 1000 + 1e-9) / 10}%`;
export const seconds = (ms) => `${(ms / 1000).toFixed(1)} s`;
export const cell = ({ success, load }) => `${percent(success)}, ${load.toFixed(2)}`;
export const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);

export function table(...headings) {
  console.log();
  row(...headings);
  row(...headings.map(() => '---'));
}

/** The target's text. A miss is marked, and makes the run fail. */
export function judged(target, met) {
  if (!met) process.exitCode = 1;
  return met ? target : `${target}: MISSED`;
}
