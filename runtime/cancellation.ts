import type { Call } from "./channel.ts";
import { Deadline } from "./deadlines.ts";
import { Roster } from "./roster.ts";
import { Code, Status, type StatusOptions } from "./status.ts";

const watchers = new WeakMap<AbortSignal, Roster<() => void>>();

/**
 * Calls `listener` when `signal` aborts, unless the returned function is called first. Hundreds of
 * calls share one signal, and an event listener for each would cost a linear search to add.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  let listeners = watchers.get(signal);
  if (!listeners) {
    const created = listeners = new Roster();
    watchers.set(signal, created);
    signal.addEventListener("abort", () => {
      for (const call of created) call();
    }, { once: true });
  }
  const seat = listeners.add(listener);
  return () => void listeners.remove(seat);
}

/** The status of a call whose signal has aborted. A `Status` given as the reason is kept. */
export function cancelled(signal: AbortSignal): Status {
  if (signal.reason instanceof Status) return signal.reason;
  if (signal.reason?.name === "TimeoutError") return expired();
  return abandoned({ cause: signal.reason });
}

/** The status of a call that its caller has given up. */
export function abandoned(options?: StatusOptions): Status {
  return new Status(Code.CANCELLED, "The call was cancelled", options);
}

/** The status of a call whose deadline has passed. */
export function expired(): Status {
  return new Status(Code.DEADLINE_EXCEEDED, "The deadline passed");
}

/**
 * Calls `end` when the call's signal aborts or its deadline passes, unless the returned function
 * is called first. Throws the status if either has happened already.
 */
export function watchCall({ signal, deadline }: Call, end: (status: Status) => void): () => void {
  if (signal?.aborted) throw cancelled(signal);
  const left = deadline === undefined ? Infinity : deadline - Date.now();
  if (!(left > 0)) throw expired();
  const timer = left === Infinity ? undefined : new Deadline(left, () => end(expired()));
  const unwatch = signal && onAbort(signal, () => end(cancelled(signal)));
  return () => {
    timer?.cancel();
    unwatch?.();
  };
}

/** Settles as `promise` does, or rejects with a `Status` as soon as the call is cut short. */
export function within<T>(call: Call, promise: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    promise.then(resolve, reject);
    const unwatch = watchCall(call, reject);
    promise.then(unwatch, unwatch);
  });
}

/** Resolves after `ms`, or as soon as `signal` aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = () => {
      clearTimeout(timer);
      unwatch?.();
      resolve();
    };
    const timer = setTimeout(wake, ms);
    const unwatch = signal && onAbort(signal, wake);
  });
}
