const WIDTH = 720;
const HEIGHT = 320;
const PLOT = { left: 52, right: 700, top: 64, bottom: 276 };

const steps = (last, step) => Array.from({ length: last / step + 1 }, (_, at) => at * step);

function legend({ name, success, style }, at) {
  const left = PLOT.left + at * 222;
  return (
    `<path d="M${left} 42h24" ${style}/>` +
    `<text x="${left + 30}" y="46">${name}: ${Math.round(success * 100)}% succeed</text>`
  );
}

/**
 * Requests per second as an SVG. It brings its own background, so it reads on any page.
 * `backdrop` draws behind the lines, given the functions that place a second and a rate.
 */
export function plot(series, { title, seconds, most, backdrop }) {
  const x = (second) => (PLOT.left + ((PLOT.right - PLOT.left) * second) / seconds).toFixed(1);
  const y = (rate) => (PLOT.bottom - ((PLOT.bottom - PLOT.top) * rate) / most).toFixed(1);

  function line({ arrivals, style }) {
    const counts = new Array(seconds).fill(0);
    for (const time of arrivals) if (time < seconds * 1000) counts[Math.floor(time / 1000)]++;
    if (Math.max(...counts) > most) throw new Error('a line leaves the chart');
    const points = counts.map((count, second) => `${x(second + 0.5)},${y(count)}`).join(' ');
    return `<polyline points="${points}" fill="none" stroke-linejoin="round" ${style}/>`;
  }

  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" font-family="system-ui, sans-serif" font-size="12" fill="#24292f">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" rx="6" fill="#fff"/>`,
    `<text x="${PLOT.left}" y="22" font-size="14" font-weight="600">${title}</text>`,
    ...backdrop(x, y),
    ...steps(most, most / 5).map(
      (rate) =>
        `<path d="M${PLOT.left} ${y(rate)}H${PLOT.right}" stroke="#d8dee4"/>` +
        `<text x="${PLOT.left - 8}" y="${y(rate)}" dy="4" text-anchor="end">${rate}</text>`,
    ),
    ...steps(seconds, seconds / 10).map(
      (second) =>
        `<text x="${x(second)}" y="${PLOT.bottom + 20}" text-anchor="middle">${second} s</text>`,
    ),
    ...series.map(line).reverse(),
    ...series.map(legend),
    '</svg>',
  ].join('\n')}\n`;
}

/** The chart of an outage, which lasts from one second to another. */
export const chart = (series, [from, until]) =>
  plot(series, {
    title: 'Requests a second at the origin, from 200 calls a second',
    seconds: 40,
    most: 1000,
    backdrop: (x) => [
      `<path d="M${x(from)} ${PLOT.top}H${x(until)}V${PLOT.bottom}H${x(from)}z" fill="#f1f2f4"/>`,
      `<text x="${x((from + until) / 2)}" y="${PLOT.top + 16}" text-anchor="middle">origin down</text>`,
    ],
  });
