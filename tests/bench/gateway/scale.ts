// Start-up, memory over time, and many routes and replicas.
import { sleep } from "../../../runtime/base/abort.ts";
import { HUGE_JSON, SMALL_JSON } from "./bodies.ts";
import { compare } from "./compare.ts";
import { drive, queueDriver } from "./drivers.ts";
import { DENO, GO, LIBRARY, SERVE } from "./rig.ts";
import { quantile, row, table, whole } from "./table.ts";

// The container limit that docs/performance.md states for small requests.
const MEMORY_LIMIT_MB = 350;

async function startServe(rig, cleanup, body, settings) {
  const config = await rig.config(settings);
  const gateway = cleanup.use(await rig.start(SERVE, config));
  return { config, gateway, driver: cleanup.use(await queueDriver(config, body)) };
}

export async function idle(rig) {
  table("Gateway", "Start-up, ms", "Idle MB");
  for (const name of [GO, DENO, SERVE, LIBRARY]) {
    const config = await rig.config();
    const times = [];
    for (let i = 0; i < 3; i++) {
      await using gateway = await rig.start(name, config);
      if (times.push(gateway.startUpMs) < 3) continue;
      await sleep(1000);
      row(name, whole(quantile(times, 0.5)), whole(gateway.memory()));
    }
  }
}

export async function soak(rig) {
  await using cleanup = new AsyncDisposableStack();
  const { gateway, driver } = await startServe(rig, cleanup, SMALL_JSON);
  table("Requests so far", "MB now", "Peak MB");
  for (let done = 200_000; done <= 1_000_000; done += 200_000) {
    await drive(driver, { inFlight: 256, count: 200_000 });
    row(whole(done), whole(gateway.memory()), whole(gateway.peakMemory()));
  }
  if (gateway.peakMemory() > MEMORY_LIMIT_MB) {
    console.error(`The peak is over the stated limit of ${MEMORY_LIMIT_MB} MB.`);
    Deno.exitCode = 1;
  }
}

export async function backlogs(rig) {
  table("Backlog", "Requests/s", "Peak MB");
  for (const [what, body, count] of [["small", SMALL_JSON, 50_000], ["4 MB", HUGE_JSON, 150]]) {
    await using cleanup = new AsyncDisposableStack();
    const { gateway, driver } = await startServe(rig, cleanup, body, { delay: 5 });
    Deno.kill(gateway.pid, "SIGSTOP");
    const answered = drive(driver, { inFlight: count, count });
    await sleep(0);
    await driver.flushed();
    Deno.kill(gateway.pid, "SIGCONT");
    const started = performance.now();
    await answered;
    const rate = count * 1000 / (performance.now() - started);
    row(`${whole(count)} ${what} requests`, whole(rate), whole(gateway.peakMemory()));
  }
}

export async function routes(rig) {
  const config = await rig.config({ routes: 500 });
  table("500 routes", "Start, ms");
  for (const state of ["Queues are new", "Queues exist"]) {
    await using gateway = await rig.start(LIBRARY, config);
    row(state, whole(gateway.said));
  }
  console.log();
  await compare(rig, [LIBRARY, { name: LIBRARY, label: "500 routes", routes: 500 }], SMALL_JSON);
}

export async function replicas(rig) {
  await using cleanup = new AsyncDisposableStack();
  const { config, driver } = await startServe(rig, cleanup, SMALL_JSON, { delay: 500 });
  table("Gateways", "Requests/s", "Ratio");
  let first;
  for (let running = 1; running <= 4; running++) {
    if (running > 1) cleanup.use(await rig.start(SERVE, config));
    if (running === 3) continue;
    const load = (ms) => drive(driver, { inFlight: 512 * running, ms });
    await load(1000);
    const { latencies, seconds } = await load(4000);
    const rate = latencies.length / seconds;
    row(running, whole(rate), (rate / (first ??= rate)).toFixed(2));
  }
}
