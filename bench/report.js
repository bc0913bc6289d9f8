import { cpus } from 'node:os';

export const machine = () => `Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export const verdict = (met) => (met ? 'met' : 'MISSED');

/** Prints a Markdown table whose first row is its header. */
export function printTable(title, rows) {
  const widths = rows[0].map((_, at) => Math.max(...rows.map((row) => `${row[at] ?? ''}`.length)));
  const line = (row) => `| ${widths.map((w, at) => `${row[at] ?? ''}`.padEnd(w)).join(' | ')} |`;
  const rule = widths.map((width) => '-'.repeat(width));
  console.log(`\n${title}\n\n${[rows[0], rule, ...rows.slice(1)].map(line).join('\n')}`);
}
