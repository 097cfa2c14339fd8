import { Code } from "../../../rpc/status.ts";
import { failureOriginOf } from "../../../rpc/transport.ts";
import type { CallState } from "../backend/call_state.ts";
import { wasPausedSince } from "../backend/pauses.ts";
import { type Failed, failed, type Outcome, REQUEUE, type Stage } from "../outcome.ts";
import type { Policy } from "../queue_description.ts";

/**
 * After this many disconnects, such requests run one at a time, so that only the one that crashes
 * the backend keeps counting.
 */
const ISOLATE_AFTER_DISCONNECTS = 3;
const DEAD_LETTER_AFTER_DISCONNECTS = 10;

/**
 * A call that times out is sent again if the gateway itself was not running for part of its time.
 * The limit is for a handler in this process that blocks it every time.
 */
const MAX_PAUSES = 2;

/** A response that is cut more often than this is taken to be cut by the backend itself. */
const MAX_CUTS = 3;

/**
 * Holds a call during an outage or while the broker is not taking replies, and sends it again after
 * a failure that is not its own. Neither uses up an attempt or the deadline.
 */
export function waitForBackend({ holdTimeoutMs, orderBy }: Policy): Stage<CallState> {
  /** On an ordered queue nothing can reset a request's count of deliveries, so they are spared. */
  function holdMsOf({ request: { message } }: CallState): number {
    return orderBy !== undefined && (message.deliveryCount ?? 0) >= 2 ? Infinity : holdTimeoutMs;
  }

  return (next) => {
    function whenReady(call: CallState): Promise<Outcome> {
      const { context, endpoint: { backend } } = call.request;
      const wait = call.isHeld
        ? backend.hold(refund(call), holdMsOf(call))
        : context.session.congestion()?.then(() => true);
      if (!wait) return call.isProbe ? backend.probing(next(call)) : next(call);
      call.deadline = undefined;
      return wait.then((ready) => ready ? whenReady(call) : REQUEUE);
    }

    return async (call) => {
      const { signal, endpoint: { backend } } = call.request;
      for (;;) {
        const outcome = call.disconnects < ISOLATE_AFTER_DISCONNECTS
          ? await whenReady(call)
          : await backend.alone(() => whenReady(call));
        if (signal.aborted) return outcome;
        const excused = outcome.kind === "failed" && await isExcused(call, outcome);
        const { mustResend } = call;
        call.mustResend = call.isProbe = false;
        if (!excused && !mustResend) return outcome;
        if (outcome.kind === "failed" && call.disconnects >= DEAD_LETTER_AFTER_DISCONNECTS) {
          return failed(outcome.status, "attempts");
        }
        call.deadline = undefined;
      }
    };
  };
}

/** Whether a failure says nothing of the request, because any other would have had it too. */
async function isExcused(call: CallState, outcome: Failed): Promise<boolean> {
  const { status, partial } = outcome;
  const { backend } = call.request.endpoint;
  const origin = failureOriginOf(status);
  if (status.unreachable && backend.canReconnect) {
    if (origin === "collateral") {
      // It may have been this call's response that broke the connection. Alone, that will show.
      if (call.disconnects < ISOLATE_AFTER_DISCONNECTS) call.disconnects++;
      return true;
    }
    backend.lost(status);
    if (origin !== "unsent" && !call.isProbe) call.disconnects++;
    return true;
  }
  if (origin === "cut") return !call.hasExpired && call.cuts++ < MAX_CUTS;
  if (status.code === Code.UNAVAILABLE && !partial && !call.mustResend) {
    return origin === "not_serving" || await backend.explainsUnavailable(call);
  }
  if (status.code !== Code.DEADLINE_EXCEEDED || !call.hasExpired) return false;
  if (wasPausedSince(call.deadline! - call.timeoutMs) && call.pauses++ < MAX_PAUSES) return true;
  if (!await backend.explainsTimeout(call)) return false;
  // It may be this request that freezes the backend.
  if (origin !== "unsent" && !call.isProbe) call.disconnects++;
  return true;
}

/** Gives back the attempts that a call used before the outage was noticed. */
function refund(call: CallState): CallState {
  if (call.wasRefunded || call.attempt === 1) return call;
  call.wasRefunded = true;
  call.request.attempts -= call.attempt - 1;
  call.attempt = 1;
  return call;
}
