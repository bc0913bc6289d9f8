// The breaker, failover and hedging, each against the faults that it is for.
import { breaker, cockatiel, failover, hedge, opossum, timed, untimed } from './outage-clients.js';
import { judged, percent, row, seconds, table } from './report.js';
import { drive, lagAfter, loadOf, quantileOf, ROUND_TRIP, shareOf } from './traffic.js';

const OK = { status: 200 };
const DOWN = { status: 503 };
const HANG = { takes: Infinity };
const OUTAGE_MS = 40_000;

/** Each seed has its own rate, start and length, so that no result rests on one of them. */
function shapeOf(seed) {
  const part = (step) => (((seed - 1) * step) % 10) / 9;
  // The first is long, because the peers run on it, and cockatiel judges by 30 seconds.
  const stretch = seed === 1 ? 6 : 1 + part(7) / 2;
  return { perSecond: 100 + 100 * part(1), from: 1000 + 2000 * part(3), stretch };
}

// A measure reads one figure off a run's calls. `worst` picks among the seeds.
const highest = (name, show, of) => ({ name, show, of, worst: Math.max });
const lowest = (name, show, of) => ({ name, show, of, worst: Math.min });
const atMost = (limit, measure) => ({ ...measure, sign: '≤', limit, meets: (x) => x <= limit });
const atLeast = (limit, measure) => ({ ...measure, sign: '≥', limit, meets: (x) => x >= limit });

const ms = (time) => `${Math.ceil(time)} ms`;
const lag = (time) => (time === Infinity ? 'not by the end' : seconds(time));
const succeeded = ({ ok }) => ok;
const during = (calls, { from, until = Infinity }) =>
  calls.filter(({ began }) => began >= from && began < until);

const success = lowest('calls that succeed', percent, (calls) => shareOf(calls, succeeded));
const load = highest(
  'requests a call',
  (count) => count.toFixed(3),
  (calls, run) => loadOf(during(calls, run)),
);
const prompt = lowest('calls of the outage settled within a round trip', percent, (calls, run) =>
  shareOf(during(calls, run), ({ took }) => took <= ROUND_TRIP.most),
);
const recovery = highest('last failed call, after the recovery', lag, (calls, { until }) =>
  lagAfter(calls, until, succeeded),
);
const refused = highest('calls refused', percent, (calls) =>
  shareOf(calls, ({ hosts }) => !hosts.length),
);
const lostPoints = {
  ...highest(
    'points of success lost to the breaker',
    (points) => points.toFixed(1),
    (calls, run, bare) => 100 * (success.of(bare, run) - success.of(calls, run)),
  ),
  needsBare: true,
};
const p99 = highest('p99', ms, (calls) => quantileOf(calls, 0.99));

// A case makes a run, `{ perSecond, seconds, origin, from, until }`, from a seed's shape.
const hangs = (secondsAfter) => (shape) => {
  const { from } = shape;
  const until = from + OUTAGE_MS;
  const answer = ({ host, time }) =>
    host === 'primary.test' && time >= from && time < until ? HANG : OK;
  return { ...shape, until, seconds: until / 1000 + secondsAfter, origin: () => answer };
};
const always = (length, origin) => (shape) => ({
  ...shape,
  from: 0,
  seconds: length * shape.stretch,
  origin,
});
/** `answer` takes over from the shape's `from` on. */
const turns = (length, answer) => (shape) => ({
  ...shape,
  seconds: shape.from / 1000 + length * shape.stretch,
  origin: () => (request) => (request.time >= shape.from ? answer(request) : OK),
});
const quietly = (make) => (shape) => make({ ...shape, perSecond: 1, from: shape.from * 10 });

const flaky = (random) => () => (random() < 0.35 ? DOWN : OK);
const shardDown = () => (request) => (request.call % 3 ? OK : DOWN);
const notFound = () => () => ({ status: 404 });
const slowTail = (random) => () => (random() < 0.02 ? { ...OK, takes: 1000 } : OK);
const comeBackLater = ({ host }) =>
  host === 'primary.test' ? { status: 429, headers: { 'retry-after': '3600' } } : OK;

const unharmed = [success, atMost(1, lostPoints)];

const BREAKER = [
  ['hangs for 40 s', hangs(6), [atLeast(0.9, prompt), atMost(3000, recovery)]],
  ['fails 35% at random', always(5, flaky), unharmed],
  ['one shard of three down', always(5, shardDown), unharmed],
  ['404 to everything', always(2, notFound), [atMost(0, refused)]],
  // Twenty calls must fail before it opens, and here that is half of the outage.
  ['1/s, hangs for 40 s', quietly(hangs(30)), [atLeast(0.2, prompt), atMost(3000, recovery)]],
  ['1/s, fails 35% at random', quietly(always(200, flaky)), unharmed],
  ['1/s, one shard of three down', quietly(always(60, shardDown)), unharmed],
  ['1/s, 404 to everything', quietly(always(60, notFound)), [atMost(0, refused)]],
];

const FAILOVER = [
  [
    'the primary hangs for 40 s',
    hangs(11),
    [
      atLeast(1, success),
      atMost(1.06, load),
      atLeast(0.9, prompt),
      atMost(
        10_000,
        highest('last call at the secondary, after the recovery', lag, (calls, { until }) =>
          lagAfter(calls, until, ({ hosts }) => !hosts.includes('secondary.test')),
        ),
      ),
    ],
  ],
  [
    'the primary says to come back in an hour',
    turns(5, comeBackLater),
    [
      atLeast(1, success),
      // With no wait, a call takes a round trip at each endpoint at most.
      atMost(
        2 * ROUND_TRIP.most,
        highest('slowest call', ms, (calls) => quantileOf(calls, 1)),
      ),
      atMost(1.02, load),
    ],
  ],
];

const HEDGE = [
  ['2% of requests take 1 s', always(8, slowTail), [atMost(120, p99), atMost(1.07, load)]],
  [
    'slows down tenfold',
    turns(6, ({ usual }) => ({ ...OK, takes: usual * 10 })),
    [atMost(1.12, load)],
  ],
];

/** Our figures are the worst of all seeds. Those of `bare` and the peers are of the first. */
async function compare([name, make, measures], { seeds, ours, bare, peers }) {
  const runs = Array.from({ length: seeds }, (_, at) => make(shapeOf(at + 1)));
  const without = [];
  for (const [at, run] of runs.entries()) {
    if (!at || measures.some(({ needsBare }) => needsBare)) {
      without.push(await drive(run, bare, at + 1));
    }
  }
  const read = (calls, at) => measures.map(({ of }) => of(calls, runs[at], without[at]));
  const others = [read(without[0], 0)];
  // The peers stay open for long, so their run goes on until they have recovered.
  const [first] = runs;
  const longer = first.until ? { ...first, seconds: first.until / 1000 + 32 } : first;
  for (const peer of peers) others.push(read(await drive(longer, peer, 1), 0));
  const figures = [];
  for (const [at, run] of runs.entries()) figures.push(read(await drive(run, ours, at + 1), at));

  for (const [at, { name: measure, show, worst, sign, limit, meets }] of measures.entries()) {
    const figure = worst(...figures.map((each) => each[at]));
    const target = meets ? judged(`${sign} ${show(limit)}`, meets(figure)) : 'none';
    row(at ? '' : name, measure, ...others.map((each) => show(each[at])), show(figure), target);
  }
}

export async function outages({ seeds, chosen }) {
  for (const [feature, cases, ours, bare, peers = {}] of [
    ['breaker', BREAKER, breaker, timed, { cockatiel, opossum }],
    ['failover', FAILOVER, failover, timed],
    ['hedge', HEDGE, hedge, untimed],
  ]) {
    const picked = cases.filter(([name]) => chosen({ name: `${feature}: ${name}` }));
    if (!picked.length) continue;
    table('The origin', 'Measure', 'Without', ...Object.keys(peers), feature, 'Target');
    for (const each of picked)
      await compare(each, { seeds, ours, bare, peers: Object.values(peers) });
  }
}
