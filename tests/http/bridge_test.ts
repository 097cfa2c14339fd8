// HttpMux over dialMq: HTTP in, through the queues, and back.
import assert from "node:assert/strict";
import { Code, dialMq, HttpMux, localChannel, ServeMux, Status } from "@mq-gateway/toolkit";
import { sharedBrokerUri } from "../support/rabbitmq.ts";
import { startProxy } from "../support/tcp_proxy.ts";
import { jsonLines, Notes, TERSE } from "./gateway.ts";

async function startBridge(uri, handlers, bridgeUri = uri) {
  const { promise: warned, resolve: warn } = Promise.withResolvers();
  const logger = { debug() {}, info() {}, warn, error: console.error };
  const exchange = `bridge-${crypto.randomUUID()}`;
  const names = { exchange, queuePrefix: `${exchange}.`, logger };
  const mux = new HttpMux(TERSE);
  const gateway = mux.own(new ServeMux({ uri, ...names }));
  gateway.register(Notes, localChannel(Notes, handlers));
  await gateway.start();
  const channel = mux.own(dialMq(bridgeUri, names));
  mux.register(Notes, channel);
  const url = `http://${await mux.listen("127.0.0.1:0")}`;
  return { url, channel, warned, [Symbol.asyncDispose]: () => mux.close() };
}

for (const [broker, uri] of [["memory", () => "memory://"], ["RabbitMQ", sharedBrokerUri]]) {
  Deno.test(`500 callers at once each get their own reply (${broker})`, async () => {
    // Each ten are answered in the reverse of the order they came in.
    const waiting = [];
    const echo = (note) =>
      new Promise((resolve) => {
        if (waiting.unshift(() => resolve(note)) === 10) waiting.splice(0).forEach((go) => go());
      });
    await using bridge = await startBridge(uri(), { echo });
    const notes = Array.from({ length: 500 }, (_, i) => ({ id: `n${i}` }));
    const get = async ({ id }) => await (await fetch(`${bridge.url}/notes/${id}`)).json();
    assert.deepEqual(await Promise.all(notes.map(get)), notes);
  });

  Deno.test(`metadata, errors, streams and timeouts cross the bridge (${broker})`, async () => {
    await using bridge = await startBridge(uri(), {
      echo({ id }, { metadata, header }) {
        if (id === "missing") throw new Status(Code.NOT_FOUND, "no such note");
        header.set("x-http-code", "201").set("seen", "yes");
        return {
          tags: ["authorization", "tenant", "x-forwarded-for"].map((key) => metadata.get(key)),
        };
      },
      latest: () => new Promise(() => {}),
      chat: (notes) => notes,
    });
    const headers = { authorization: "Bearer t", "grpc-metadata-tenant": "acme" };
    const created = await fetch(`${bridge.url}/notes/1`, { headers });
    assert.deepEqual([created.status, created.headers.get("grpc-metadata-seen")], [201, "yes"]);
    assert.deepEqual(await created.json(), { tags: ["Bearer t", "acme", "127.0.0.1"] });

    const missing = await fetch(`${bridge.url}/notes/missing`);
    assert.deepEqual([missing.status, (await missing.json()).message], [404, "no such note"]);

    const body = '{"tags":["a"]}{}';
    const chat = await fetch(`${bridge.url}/notes/n:chat`, { method: "POST", body });
    assert.deepEqual(await Array.fromAsync(jsonLines(chat), ({ result }) => result), [
      { id: "n", tags: ["a"] },
      { id: "n" },
    ]);

    const late = await fetch(`${bridge.url}/notes/latest`, { headers: { "grpc-timeout": "50m" } });
    assert.deepEqual([late.status, (await late.json()).code], [504, 4]);
  });
}

Deno.test("the bridge keeps one connection, and answers 503 while the broker is away", async () => {
  await using proxy = await startProxy(sharedBrokerUri());
  await using bridge = await startBridge(sharedBrokerUri(), { echo: (note) => note }, proxy.uri);
  async function status() {
    const response = await fetch(`${bridge.url}/notes/1`);
    await response.bytes();
    return response.status;
  }
  assert.deepEqual(await Promise.all([status(), status(), status()]), [200, 200, 200]);
  assert.equal(proxy.connections, 1);

  proxy.refuse();
  await bridge.warned;
  assert.equal(await status(), 503);
  proxy.restore();
  await bridge.channel.ready();
  assert.equal(await status(), 200);
});
