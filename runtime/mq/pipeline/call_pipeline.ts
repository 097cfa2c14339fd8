import { CallState } from "./backend/call_state.ts";
import { watchForPauses } from "./backend/pauses.ts";
import { limitsOf } from "./backend/queue_limits.ts";
import type { PendingCall } from "./context.ts";
import { compose, type Handler } from "./outcome.ts";
import type { QueueDescription } from "./queue_description.ts";
import { callBackend } from "./stages/call_backend.ts";
import { limitConcurrency } from "./stages/limit_concurrency.ts";
import { limitRate } from "./stages/limit_rate.ts";
import { retry } from "./stages/retry.ts";
import { waitForBackend } from "./stages/wait_for_backend.ts";

/** The stages between a decoded request and its backend. */
export function callPipelineOf(queue: QueueDescription): Handler<PendingCall> {
  const limits = limitsOf(queue);
  const handle = compose([
    retry(queue.policy),
    waitForBackend(queue.policy),
    limits.rate && limitRate(limits.rate),
    limitConcurrency(limits),
  ], callBackend);
  return (call) => watchForPauses(() => handle(new CallState(call)));
}
