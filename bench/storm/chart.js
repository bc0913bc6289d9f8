const WIDTH = 720;
const HEIGHT = 320;
const PLOT = { left: 52, right: 700, top: 64, bottom: 276 };
const SECONDS = 40;
const MOST = 1000;

const x = (second) => (PLOT.left + ((PLOT.right - PLOT.left) * second) / SECONDS).toFixed(1);
const y = (rate) => (PLOT.bottom - ((PLOT.bottom - PLOT.top) * rate) / MOST).toFixed(1);
const steps = (last, step) => Array.from({ length: last / step + 1 }, (_, at) => at * step);

function line({ arrivals, style }) {
  const counts = new Array(SECONDS).fill(0);
  for (const time of arrivals) if (time < SECONDS * 1000) counts[Math.floor(time / 1000)]++;
  if (Math.max(...counts) > MOST) throw new Error('a line leaves the chart');
  const points = counts.map((count, second) => `${x(second + 0.5)},${y(count)}`).join(' ');
  return `<polyline points="${points}" fill="none" stroke-linejoin="round" ${style}/>`;
}

function legend({ name, success, style }, at) {
  const left = PLOT.left + at * 222;
  return (
    `<path d="M${left} 42h24" ${style}/>` +
    `<text x="${left + 30}" y="46">${name}: ${Math.round(success * 100)}% succeed</text>`
  );
}

/** Requests per second as an SVG. It brings its own background, so it reads on any page. */
export function chart(series, [from, until]) {
  const title = 'Requests a second at the origin, from 200 calls a second';
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" font-family="system-ui, sans-serif" font-size="12" fill="#24292f">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" rx="6" fill="#fff"/>`,
    `<text x="${PLOT.left}" y="22" font-size="14" font-weight="600">${title}</text>`,
    `<path d="M${x(from)} ${PLOT.top}H${x(until)}V${PLOT.bottom}H${x(from)}z" fill="#f1f2f4"/>`,
    `<text x="${x((from + until) / 2)}" y="${PLOT.top + 16}" text-anchor="middle">origin down</text>`,
    ...steps(MOST, 200).map(
      (rate) =>
        `<path d="M${PLOT.left} ${y(rate)}H${PLOT.right}" stroke="#d8dee4"/>` +
        `<text x="${PLOT.left - 8}" y="${y(rate)}" dy="4" text-anchor="end">${rate}</text>`,
    ),
    ...steps(SECONDS, 4).map(
      (second) =>
        `<text x="${x(second)}" y="${PLOT.bottom + 20}" text-anchor="middle">${second} s</text>`,
    ),
    ...series.map(line).reverse(),
    ...series.map(legend),
    '</svg>',
  ].join('\n')}\n`;
}
