// Times functions side by side, so that a busy machine slows them all alike.

const ROUNDS = 60;
const ROUND_MS = 3;
const WARM_UP_MS = 250;

/** Keeps the last results alive, so that no work can be optimised away. */
const sink = new Array(4);

/** Nanoseconds per call. */
function round(run, calls) {
  const start = performance.now();
  for (let i = 0; i < calls; i++) sink[i & 3] = run();
  return (performance.now() - start) * 1e6 / calls;
}

/** The lower quartile of each function's time per call, in nanoseconds, over alternating rounds. */
export function race(runs) {
  const calls = runs.map((run) => {
    let count = 1;
    for (const end = performance.now() + WARM_UP_MS; performance.now() < end;) {
      count = Math.max(1, Math.min(count * 4, Math.round(ROUND_MS * 1e6 / round(run, count))));
    }
    return count;
  });
  const samples = runs.map(() => []);
  for (let i = 0; i < ROUNDS; i++) {
    runs.forEach((run, index) => samples[index].push(round(run, calls[index])));
  }
  return samples.map((times) => times.sort((a, b) => a - b)[ROUNDS >> 2]);
}

/** A time with three digits and its unit. */
export function formatTime(ns) {
  const [size, unit] = ns < 999.5 ? [1, "ns"] : ns < 999_500 ? [1e3, "µs"] : [1e6, "ms"];
  return `${(ns / size).toPrecision(3)} ${unit}`;
}
