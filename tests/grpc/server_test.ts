import assert from "node:assert/strict";
import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { anyPack } from "@bufbuild/protobuf/wkt";
import { create } from "../../codec/mod.ts";
import { Code, createClient, errorDetails, GrpcServer, Status } from "../../runtime/mod.ts";
import { Health } from "../../runtime/protos/grpc/health/v1/health_pb.ts";
import { freePort } from "../support/process.ts";
import { aborted, connect, failure, Probe, proxy, serve } from "./probe.ts";

const { DebugInfoSchema, ErrorInfoSchema } = errorDetails;
const pack = (schema, init) => anyPack(schema, create(schema, init));

Deno.test("mistakes in setting up are named", async () => {
  assert.throws(
    () => new GrpcServer({ maxMessageBytes: 0, drainTimeoutMs: -1, tls: {} }),
    /maxMessageBytes .*drainTimeoutMs .*tls needs cert and key/,
  );
  await using probe = await serve();
  assert.throws(() => probe.server.register(Probe, probe.channel), /probe.Probe: it is registered/);
  const second = new GrpcServer();
  await assert.rejects(second.listen(probe.address), /on 127\.0\.0\.1:\d+: the port is in use; /);
  assert.match(await second.listen(":0"), /^127\.0\.0\.1:[1-9]\d*$/);
  await second.close();
  await assert.rejects(second.listen(":0"), /the server is closed/);
});

Deno.test("details arrive, and an oversized or ill-formed failure keeps its code", async () => {
  let thrown;
  const fail = () => Promise.reject(thrown);
  await using probe = await serve({ unary: fail, download: fail });
  const info = pack(ErrorInfoSchema, { reason: "SOLD_OUT" });
  const huge = pack(DebugInfoSchema, { detail: "x".repeat(100_000) });
  for (const call of [probe.client.unary, probe.client.download]) {
    thrown = new Status(Code.ABORTED, "lone \ud800", { details: [huge, info] });
    let status = await failure(call({}));
    assert.equal(String(status), "ABORTED: lone \ufffd");
    assert.equal(status.details.length, 1);
    assert.equal(status.findDetails(ErrorInfoSchema)[0].reason, "SOLD_OUT");

    thrown = new Status(Code.ABORTED, "💥".repeat(100_000), { details: [info] });
    status = await failure(call({}));
    assert.match(String(status), /^ABORTED: 💥{200,300}…$/u);
    assert.deepEqual(status.details, [info]);

    thrown = new Status(Code.OK, "not so");
    assert.equal((await failure(call({}))).code, Code.UNKNOWN);
  }
});

Deno.test("a handler's metadata cannot break the call", async () => {
  await using probe = await serve({
    unary(_, { header, trailer }) {
      for (const metadata of [header, trailer]) {
        metadata.append("etag", "a").append("etag", "b").append("big", "x".repeat(100_000));
        for (let i = 0; i < 300; i++) metadata.append(`k${i}`, "v");
      }
      return {};
    },
  });
  const got = [];
  const keep = (metadata) => got.push(metadata.get("etag"), metadata.get("big"));
  await probe.client.unary({}, { onHeader: keep, onTrailer: keep });
  assert.deepEqual(got, ["a, b", undefined, "a, b", undefined]);
});

Deno.test("a proxy whose backend is down answers UNAVAILABLE, with no address", async () => {
  await using back = connect(`:${freePort()}`);
  await using front = await proxy(back.channel);
  const status = await failure(front.client.unary({}));
  assert.equal(String(status), "UNAVAILABLE: Cannot connect to the backend: connection refused");
  assert.equal(status.unreachable, false);
});

Deno.test("interceptors can refuse a call", async () => {
  const check = (call) => {
    if (!call.metadata.get("authorization")) throw new Status(Code.UNAUTHENTICATED, "Who?");
  };
  const guard = {
    unary: (method, request, call, next) => (check(call), next.unary(method, request, call)),
    stream: (method, requests, call, next) => (check(call), next.stream(method, requests, call)),
  };
  await using probe = await serve({}, { interceptors: [guard] });
  for (const call of [probe.client.unary, (_, options) => probe.client.upload([], options)]) {
    assert.equal((await failure(call({}))).code, Code.UNAUTHENTICATED);
    await call({}, { metadata: { authorization: "me" } });
  }
});

Deno.test("close lets calls finish and takes no more", async () => {
  const [entered, release] = [Promise.withResolvers(), Promise.withResolvers()];
  await using probe = await serve(
    { upload: () => (entered.resolve(), release.promise) },
    { drainTimeoutMs: 600_000 },
  );
  const running = probe.client.upload([]);
  await entered.promise;
  const closed = probe.server.close();
  await using late = connect(probe.address);
  assert.equal((await failure(late.client.unary({}))).unreachable, true);
  assert.equal((await failure(probe.client.unary({}))).unreachable, true);
  release.resolve({ text: "done" });
  assert.equal((await running).text, "done");
  await closed;
});

Deno.test("close cuts off what outlasts its limit", async () => {
  const entered = Promise.withResolvers();
  await using probe = await serve(
    { unary: (_, { signal }) => (entered.resolve(signal), new Promise(() => {})) },
    { drainTimeoutMs: 50 },
  );
  const mute = connectTcp(probe.address.split(":")[1], "127.0.0.1").on("error", () => {});
  await once(mute, "connect");
  const running = failure(probe.client.unary({}));
  const signal = await entered.promise;
  await probe.server.close();
  assert.equal((await running).unreachable, true);
  assert.equal((await aborted(signal)).code, Code.CANCELLED);
  mute.destroy();
});

Deno.test("health is checked and watched, and a watcher does not delay a stop", async () => {
  const [SERVING, NOT_SERVING, SERVICE_UNKNOWN] = [1, 2, 3];
  await using probe = await serve({}, { drainTimeoutMs: 600_000 });
  const health = createClient(Health, probe.channel);
  assert.equal((await health.check({})).status, SERVING);
  assert.equal((await health.check({ service: "probe.Probe" })).status, SERVING);
  assert.equal((await failure(health.check({ service: "later" }))).code, Code.NOT_FOUND);
  probe.server.setServing(false);
  assert.equal((await health.check({})).status, NOT_SERVING);

  const watch = health.watch({ service: "later" });
  const next = async () => (await watch.next()).value.status;
  assert.equal(await next(), SERVICE_UNKNOWN);
  probe.server.setServing(true, "later");
  assert.equal(await next(), SERVING);
  probe.server.setServing(true, "later");
  await probe.server.close();
  assert.equal(await next(), NOT_SERVING);
  assert.equal((await failure(watch.next())).code, Code.UNAVAILABLE);
});

Deno.test("health can be turned off", async () => {
  await using probe = await serve({}, { health: false });
  const status = await failure(createClient(Health, probe.channel).check({}));
  assert.equal(status.code, Code.UNIMPLEMENTED);
});
