// Notices when this process does not run, as when it is stopped or its machine is suspended.

/** A gap of more than this between two ticks is a pause. */
const PAUSE_MS = 1000;
const TICK_MS = 100;

let watchers = 0;
let timer: ReturnType<typeof setTimeout> | undefined;
// These are on the clock of `Date.now`, which goes on while a machine is suspended.
let tickedAt = 0;
let resumedAt = -Infinity;

function tick(): void {
  const now = Date.now();
  if (now - tickedAt > PAUSE_MS) resumedAt = now;
  tickedAt = now;
}

// A test that fakes the clock fakes the global timer with it, so its jumps are not pauses. A faked
// timer may have no `unref`.
function keepTicking(): void {
  tick();
  timer = setTimeout(keepTicking, TICK_MS);
  timer.unref?.();
}

function unwatch(): void {
  if (--watchers === 0) clearTimeout(timer);
}

/** Looks out for pauses until `work` has settled. All work shares one timer. */
export function watchForPauses<T>(work: () => Promise<T>): Promise<T> {
  if (watchers++ === 0) {
    tickedAt = Date.now();
    keepTicking();
  }
  return work().finally(unwatch);
}

/** Whether a pause has ended after `time`. Only work under `watchForPauses` may ask. */
export function wasPausedSince(time: number): boolean {
  tick();
  return resumedAt > time;
}
