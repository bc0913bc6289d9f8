// The jobs that miss their row's bounds, by cause. Each group has a bound of its own, which only
// keeps it from getting worse.
export const SHORTFALLS = [
  {
    cause: 'The first burst weighs much in a job of ten periods, most of all at 3 a second',
    jobs: /^(?!told).*, short/,
    bound: { load: 1.7, time: 1.5 },
  },
  {
    cause: 'A loop at 3 a second takes several pauses to show a rate',
    jobs: /: 3 in 1 s, .*silent, loop/,
    bound: { load: 1.4, time: 1.5 },
  },
  {
    cause: 'A bucket refills in a fraction of a second, and its headers give whole ones',
    jobs: /small bucket, (IETF|Retry-After)/,
    bound: { load: 1.3, time: 2.1 },
  },
  {
    cause: 'With no hint, a retry waits for the next of 1, 10 and 60 s',
    jobs: /(silent, (loop|short))|route.*silent/,
    bound: { load: 1.45, time: 4 },
  },
  {
    cause: 'With no hint, a call that is refused again and again may have met a limit per minute',
    jobs: /always refused|by chance: /,
    bound: { load: 1.1, time: 125, faults: 1 },
  },
  {
    cause: 'Hints that come by chance can pass for a limit, until slowing down has proved useless',
    jobs: /by chance with Retry-After/,
    bound: { load: 1.1, time: 12 },
  },
];
