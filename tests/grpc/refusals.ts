// Run as a child process with `gc`: prints the bytes still held after large requests are refused.
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import { failure, serve } from "./probe.ts";

await using probe = await serve({}, { maxMessageBytes: 1000 });
const padding = new Uint8Array(4_000_000);
for (let i = 0; i < 15; i++) {
  await failure(probe.client.unary({ padding }));
  await failure(probe.client.download({ padding }));
}
let held = Infinity;
for (let i = 0; i < 10; i++, await delay(10)) {
  globalThis.gc();
  held = Math.min(held, process.memoryUsage().external);
}
console.log(`${held}`);
