import type { Invoke } from "../../formats/endpoint.ts";
import type { PendingCall, RequestContext } from "../context.ts";
import type { Outcome } from "../outcome.ts";
import type { TrackedCall } from "./tracked_call.ts";

/** What the stages before a backend know of one decoded request, over all the times it is sent. */
export class CallState implements TrackedCall {
  readonly request: RequestContext;
  readonly invoke: Invoke;
  /** Which attempt this is, from 1. Sending it again after a failure of ours is not a new one. */
  attempt = 1;
  /** Set when the call is first sent. It is cleared for a call that is to start afresh. */
  deadline: number | undefined;

  sentAt = 0;
  sequence = 0;
  /** How many calls of its method were in flight once it was sent. */
  position = 0;
  /** How many calls of its method had been sent before it, and how many had ended. */
  sentBefore = 0;
  completedBefore = 0;
  /** When a stream gave its first response. Its latency is measured to there. */
  respondedAt: number | undefined;
  /** Called when it is about to be sent, and when a stream gives its first response. */
  onSending: (() => void) | undefined;
  onResponding: (() => void) | undefined;
  /** Set by a stage whose outcome must not count: the call is to be sent again. */
  mustResend = false;

  disconnects = 0;
  /** How often its response began, and ended with no status. */
  cuts = 0;
  /** How often it timed out after the gateway had been paused. */
  pauses = 0;
  /** How often it timed out in what may have been a queue of our making. */
  timeouts = 0;
  /** When it first had to wait for its turn. */
  waitingSince: number | undefined;
  /** Set once the backend has refused it for lack of room. */
  refusals: Refusals | undefined;
  unavailableSince: number | undefined;
  isProbe = false;
  /** Set once an outage has given it back the attempts that it had used. */
  wasRefunded = false;

  constructor({ request, invoke }: PendingCall) {
    this.request = request;
    this.invoke = invoke;
  }

  get signal(): AbortSignal {
    return this.request.signal;
  }

  get timeoutMs(): number {
    return this.request.headers.timeoutMs;
  }

  get isLastAttempt(): boolean {
    return this.attempt >= this.request.queue.policy.maxAttempts;
  }

  /** Whether an outage keeps it from being sent. */
  get isHeld(): boolean {
    return !this.isProbe && this.request.endpoint.backend.holds(this);
  }

  /** Whether its time is about up. If not, a `DEADLINE_EXCEEDED` is the backend's own answer. */
  get hasExpired(): boolean {
    return Date.now() >= this.deadline! - this.timeoutMs / 10;
  }

  /** Marks `outcome` as one that does not count, and returns it. */
  resend(outcome: Outcome): Outcome {
    this.mustResend = true;
    return outcome;
  }
}

/** How one call has fared with a backend that refuses what it has no room for. */
export class Refusals {
  count = 0;
  /** How often the very next call was accepted, which suggests that there was room. */
  passedOver = 0;
  /** Since when the call has been waiting for room. */
  readonly since: number;

  constructor(since: number) {
    this.since = since;
  }
}
