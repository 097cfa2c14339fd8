import assert from "node:assert/strict";
import { runOk } from "../support/process.ts";
import { muxOver, testOnBoth } from "./gateway.ts";

testOnBoth("headers become metadata", async (serve) => {
  let metadata;
  const echo = (_, context) => (metadata = context.metadata, {});
  await using gateway = await serve({ echo }, { forwardHeaders: ["X-Request-Id"] });
  const get = (headers) => gateway.json("GET /notes/1", undefined, headers);
  await get({
    authorization: "Bearer t",
    traceparent: "00-1-2-01",
    "if-match": "v1",
    "x-request-id": "r",
    "x-other": "dropped",
    "x-forwarded-for": "192.0.2.1",
    "Grpc-Metadata-Tenant": "acme",
    "grpc-metadata-key-bin": "AQI, Aw==",
    "grpc-metadata-connection": "close",
    "grpc-metadata-accent": "é",
  });
  const incidental = /^grpcgateway-accept|user-agent/;
  assert.deepEqual([...metadata].filter(([key]) => !incidental.test(key)).sort(), [
    ["authorization", "Bearer t"],
    ["grpcgateway-authorization", "Bearer t"],
    ["grpcgateway-host", gateway.address],
    ["grpcgateway-if-match", "v1"],
    ["key-bin", new Uint8Array([1, 2])],
    ["key-bin", new Uint8Array([3])],
    ["tenant", "acme"],
    ["traceparent", "00-1-2-01"],
    ["x-forwarded-for", "192.0.2.1, 127.0.0.1"],
    ["x-forwarded-host", gateway.address],
    ["x-request-id", "r"],
  ]);
  assert.equal((await get({ "grpc-metadata-key-bin": "!" })).status, 400);
  assert.equal((await get({ "grpc-metadata-big": "x".repeat(9000) })).status, 431);
});

testOnBoth("response metadata becomes headers, and can set the status", async (serve) => {
  const warnings = [];
  const logger = { debug() {}, warn: (message) => warnings.push(message) };
  await using gateway = await serve({
    echo({ id }, { header }) {
      header.append("a", "1").append("a", "2").set("b-bin", new Uint8Array([255]));
      header.set("x-http-code", id);
      return { id };
    },
  }, { logger });
  const created = await gateway.json("GET /notes/201");
  assert.deepEqual([created.status, created.body.id], [201, "201"]);
  assert.deepEqual([...created.headers].filter(([name]) => /^grpc-/.test(name)), [
    ["grpc-metadata-a", "1, 2"],
    ["grpc-metadata-b-bin", "/w=="],
  ]);
  const empty = await gateway.json("GET /notes/204");
  assert.deepEqual([empty.status, empty.body], [204, ""]);
  assert.equal((await gateway.json("GET /notes/101")).status, 200);
  assert.deepEqual(warnings, ["x-http-code ignored: it must be from 200 to 299"]);
});

Deno.test("trailers are sent to a client that asks for them", async () => {
  await using mux = muxOver({ echo: (_, { trailer }) => (trailer.set("cost", "3"), {}) });
  const url = `http://${await mux.listen("127.0.0.1:0")}/notes/1`;
  const curl = async (...flags) => (await runOk("curl", ["-sSi", "--raw", ...flags, url])).stdout;
  assert.match(await curl("-H", "TE: trailers"), /\r\n0\r\ngrpc-trailer-cost: 3\r\n/);
  assert.doesNotMatch(await curl(), /cost/);
  const response = await mux.fetch(new Request(url, { headers: { te: "trailers" } }));
  assert.equal(response.headers.get("grpc-trailer-cost"), "3");
});

testOnBoth("Grpc-Timeout sets the deadline, within the options", async (serve) => {
  let deadline;
  const handlers = {
    echo: (_, context) => (deadline = context.deadline, {}),
    latest: () => new Promise(() => {}),
  };
  await using open = await serve(handlers);
  await using bounded = await serve(handlers, { timeoutMs: 60_000, maxTimeoutMs: 120_000 });
  for (
    const [gateway, timeout, ms] of [
      [open, undefined, undefined],
      [open, "1H", 3_600_000],
      [open, `${"9".repeat(400)}H`, undefined],
      [bounded, undefined, 60_000],
      [bounded, "0S", 60_000],
      [bounded, "1H", 120_000],
    ]
  ) {
    const before = Date.now();
    await gateway.json("GET /notes/1", undefined, timeout && { "grpc-timeout": timeout });
    if (ms) assert.ok(deadline >= before + ms && deadline <= Date.now() + ms, timeout);
    else assert.equal(deadline, undefined);
  }
  const statusWith = async (timeout) =>
    (await open.json("GET /notes/latest", undefined, { "grpc-timeout": timeout })).status;
  assert.equal(await statusWith("10m"), 504);
  assert.equal(await statusWith("10"), 400);
});

testOnBoth("CORS is off by default, and answers only the origins given", async (serve) => {
  const origin = "https://app.example.com";
  const asking = {
    "access-control-request-method": "PATCH",
    "access-control-request-headers": "x-a",
  };
  const corsOf = async (gateway, line, headers) => {
    const reply = await gateway.json(line, undefined, headers);
    const names = [...reply.headers].filter(([name]) => name.startsWith("access-control-"));
    return [
      reply.status,
      Object.fromEntries(
        names.map(([name, value]) => [name.slice(15), value]),
      ),
    ];
  };
  await using off = await serve();
  assert.deepEqual(await corsOf(off, "OPTIONS /notes/1", { origin, ...asking }), [405, {}]);

  const echo = (_, { header }) => (header.set("a", "1"), {});
  await using on = await serve({ echo }, { cors: { origins: [origin], credentials: true } });
  const allowed = { "allow-origin": origin, "allow-credentials": "true" };
  assert.deepEqual(await corsOf(on, "OPTIONS /notes/1", { origin, ...asking }), [204, {
    ...allowed,
    "allow-methods": "DELETE, GET, PATCH",
    "allow-headers": "x-a",
    "max-age": "600",
  }]);
  assert.deepEqual(await corsOf(on, "GET /notes/1", { origin }), [
    200,
    { ...allowed, "expose-headers": "grpc-metadata-a" },
  ]);
  assert.deepEqual(await corsOf(on, "GET /nowhere", { origin }), [404, allowed]);
  const stranger = { origin: "https://other.example.com", ...asking };
  assert.deepEqual(await corsOf(on, "OPTIONS /notes/1", stranger), [204, {}]);
  assert.match((await on.json("GET /notes/1")).headers.get("vary"), /Origin/);

  await using any = await serve({}, { cors: { origins: "*" } });
  assert.deepEqual(await corsOf(any, "GET /nowhere", { origin }), [404, { "allow-origin": "*" }]);
});
