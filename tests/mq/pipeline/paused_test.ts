import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { Code, Status } from "@mq-gateway/toolkit";
import { ECHO, NOTHING_LEFT, startShop } from "../fixture.ts";

/** Nothing in this process runs, as under SIGSTOP. */
const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** A backend whose first `slowCalls` calls time out, after the gateway has paused for `pauseMs`. */
function slowBackend(slowCalls, pauseMs) {
  return {
    calls: 0,
    async unary(_, request, { deadline }) {
      if (++this.calls > slowCalls) return request;
      pause(pauseMs);
      await delay(Math.max(0, deadline - Date.now()));
      throw new Status(Code.DEADLINE_EXCEEDED, "The deadline passed");
    },
  };
}

const start = (channel, timeoutMs) =>
  startShop("memory://tests", { channel, timeoutMs, maxAttempts: 1 });

for (const [when, timeoutMs] of [["long after", 50], ["just after", 1100], ["before", 1400]]) {
  Deno.test(`a call is sent again if a pause of the gateway ends ${when} its deadline`, async () => {
    await using gateway = await start(slowBackend(1, 1200), timeoutMs);
    assert.equal((await gateway.ask(ECHO, '{"id":1}')).text, '{"id":"1"}');
    assert.deepEqual(await gateway.leftovers(), NOTHING_LEFT);
  });
}

for (
  const [name, pauseMs, timeoutMs, calls] of [
    ["a slow call is not sent again if the gateway kept running", 0, 1500, 1],
    ["a call that pauses the gateway every time is sent three times", 1100, 50, 3],
  ]
) {
  Deno.test(name, async () => {
    const backend = slowBackend(Infinity, pauseMs);
    await using gateway = await start(backend, timeoutMs);
    const reply = await gateway.ask(ECHO, '{"id":1}');
    assert.equal(JSON.parse(reply.text).code, Code.DEADLINE_EXCEEDED);
    assert.equal(backend.calls, calls);
  });
}
