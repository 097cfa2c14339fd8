// Two gateways and two backends on a cluster. Every connection of a gateway passes through a proxy.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, scratch, start } from "../support/process.ts";
import { descriptorSet } from "../support/protoc.ts";
import { isolated } from "../support/queues.ts";
import { startProxy } from "../support/tcp_proxy.ts";

const DESCRIPTOR_SET = await descriptorSet(["chaos.proto"], import.meta.dirname);

/** The waits of `retry-after`. An event that fails more often than there are waits is a dead letter. */
export const WAITS = ["300ms", "1s"];

/** Starts it all, under new names. `cli` is the gateway's program. */
export async function startSystem(nodes, cli) {
  await using cleanup = new AsyncDisposableStack();
  const folder = cleanup.use(scratch()).path;
  const [schema, ledger] = ["chaos.binpb", "ledger"].map((name) => join(folder, name));
  writeFileSync(schema, DESCRIPTOR_SET);
  const { exchange, queuePrefix } = isolated();
  const names = {
    topic: `${exchange}.topic`,
    ask: `${queuePrefix}POST_/chaos.Calls/Ask`,
    stream: `${queuePrefix}POST_/chaos.Calls/Stream`,
    events: `${exchange}.events`,
    ordered: `${exchange}.ordered`,
    outputs: `${exchange}.outputs`,
    dead: `${exchange}_dead`,
  };
  const children = [];
  cleanup.defer(() => Promise.all(children.map((child) => child.kill())));

  /** A process that can be killed and started again. */
  async function supervised(name, args, ready) {
    let child;
    const process = {
      name,
      async start() {
        children.push(
          child = Object.assign(start(Deno.execPath(), ["run", "-A", ...args]), { name }),
        );
        await child.waitFor(ready, 240_000);
      },
      kill: (signal) => child.kill(signal),
      signal: (signal) => void child.kill(signal),
      freeze: () => process.signal("SIGSTOP"),
      thaw: () => process.signal("SIGCONT"),
    };
    await process.start();
    return process;
  }

  const ports = { "chaos.Calls": freePort(), "chaos.Events": freePort() };
  const backends = await Promise.all(
    Object.entries(ports).map(([service, port]) =>
      supervised(service, [
        join(import.meta.dirname, "backend.ts"),
        schema,
        service,
        String(port),
        ledger,
      ], /listening/)
    ),
  );

  const proxies = [];
  async function proxy(name, uri) {
    proxies.push(Object.assign(cleanup.use(await startProxy(uri)), { name }));
    return proxies.at(-1).uri;
  }

  const gateways = [];
  for (const number of [1, 2]) {
    const name = `gateway ${number}`;
    const uri = [], backend = [];
    for (const node of [...nodes.slice(number), ...nodes.slice(0, number)]) {
      uri.push(await proxy(`${name} to ${node.name}`, `${node.uri}?heartbeat=2`));
    }
    for (const [service, port] of Object.entries(ports)) {
      backend.push(
        `${service}=${
          new URL(await proxy(`${name} to ${service}`, `tcp://127.0.0.1:${port}`)).host
        }`,
      );
    }
    const config = join(folder, `gateway${number}.json`);
    const consumer = (queue, key, method) => ({
      queue,
      method,
      bind: { "exchange": names.topic, "exchange-type": "topic", key },
      publish: { exchange: names.topic, key: "result" },
    });
    writeFileSync(
      config,
      JSON.stringify({
        uri,
        backend,
        exchange,
        "queue-prefix": queuePrefix,
        "descriptor-set": schema,
        "queue-type": "quorum",
        "route-queues": true,
        "service": "chaos.Calls",
        "unbound": true,
        // Shorter than the longest faults, so that those do outlast them.
        "timeout": "5s",
        "hold-timeout": "6s",
        "consumers": [
          { ...consumer(names.events, "event", "chaos.Events.Handle"), "retry-after": WAITS },
          { ...consumer(names.ordered, "ordered", "chaos.Events.Apply"), "order-by": "key" },
        ],
      }),
    );
    gateways.push(await supervised(name, [cli, "serve", "--config", config], /is ready/));
  }

  const owned = cleanup.move();
  return {
    names,
    nodes,
    gateways,
    backends,
    proxies,
    /** The id of each call that a backend began, in order. */
    calls: () =>
      existsSync(ledger)
        ? readFileSync(ledger, "utf8").split("\n").filter(Boolean).map(Number)
        : [],
    logs: () => children.map(({ name, output }) => `--- ${name}\n${output}`).join(""),
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}
