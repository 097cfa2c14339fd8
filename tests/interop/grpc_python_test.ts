// Both directions against Python's grpcio, in plain text and over mutual TLS.
import assert from "node:assert/strict";
import { join } from "node:path";
import { anyPack } from "@bufbuild/protobuf/wkt";
import { create } from "../../codec/mod.ts";
import { EchoService } from "../../examples/echo/gen/simple_pb.ts";
import { Code, errorDetails, localChannel, Status } from "../../runtime/mod.ts";
import {
  aborted,
  connect,
  failure,
  obedient,
  Probe,
  probeOf,
  proxy,
  shapes,
  texts,
} from "../grpc/probe.ts";
import { requirePackages } from "../support/apt.ts";
import { certificates } from "../support/certificates.ts";
import { ROOT, runOk, scratch, start } from "../support/process.ts";
import { descriptorSet, writeFiles } from "../support/protoc.ts";

await requirePackages({
  "python3-grpcio": "/usr/lib/python3/dist-packages/grpc",
  "python3-protobuf": "/usr/lib/python3/dist-packages/google/protobuf",
});
const PYTHON = "/usr/bin/python3";
const PEER = join(import.meta.dirname, "grpc_peer.py");
const { ErrorInfoSchema } = errorDetails;
const pki = await certificates();
const set = await descriptorSet(
  [
    "probe.proto",
    "google/rpc/status.proto",
    "google/rpc/error_details.proto",
    "grpc/reflection/v1/reflection.proto",
  ],
  join(ROOT, "tests/grpc"),
  join(ROOT, "runtime/protos"),
);

function peerFolder(leaf) {
  const folder = scratch();
  const pems = leaf && { "ca.pem": pki.ca, "cert.pem": leaf.cert, "key.pem": leaf.key };
  writeFiles(folder.path, { "set.binpb": set, ...pems });
  return folder;
}

/** Answers as the Python server does, and tells the Python client how its cancelled calls end. */
function mirror() {
  let hanging = Promise.withResolvers();
  const reply = async (ask, context) => {
    if (ask.text === "cancel me") hanging.resolve(context.signal);
    if (ask.text === "await hanging") await hanging.promise;
    if (ask.text === "await release") {
      const { code } = await aborted(await hanging.promise);
      hanging = Promise.withResolvers();
      return { text: `${code}` };
    }
    if (!ask.fail) return obedient.unary(ask, context);
    const info = anyPack(ErrorInfoSchema, create(ErrorInfoSchema, { reason: "ASKED" }));
    throw new Status(ask.fail, ask.text, { details: [info] });
  };
  return localChannel(
    Probe,
    probeOf(reply, ({ metadata, header, trailer }) => {
      for (const entry of [...metadata].filter(([key]) => key.startsWith("x-"))) {
        header.append(...entry);
        trailer.append(...entry);
      }
    }),
  );
}

for (const secure of [false, true]) {
  const over = secure ? "mutual TLS" : "plain text";

  Deno.test(`grpcio calls GrpcServer over ${over}`, async () => {
    using folder = peerFolder(secure && pki.client);
    await using probe = await proxy(mirror(), {
      tls: secure ? { ...pki.server, clientCa: pki.ca } : undefined,
    });
    probe.server.register(EchoService, probe.channel);
    const { stderr } = await runOk(PYTHON, [PEER, "call", folder.path, probe.address]);
    assert.match(stderr, /Ran 10 tests/);
  });

  Deno.test(`dial calls grpcio over ${over}`, async (t) => {
    using folder = peerFolder(secure && pki.server);
    await using python = start(PYTHON, ["-u", PEER, "serve", folder.path]);
    const [, address] = await python.waitFor(/listening on (\S+)\n/);
    await using probe = connect(address, { tls: secure && { ca: pki.ca, ...pki.client } });
    const { client } = probe;

    await t.step("every shape", async () => {
      const padding = new Uint8Array(3_000_000);
      assert.equal((await client.unary({ padding })).padding.length, padding.length);
      assert.deepEqual(await texts(client.download({ count: 2 })), ["0", "1"]);
      assert.equal((await client.upload([{ text: "a" }, { text: "é" }])).text, "aé");
      assert.deepEqual(await texts(client.chat([{ text: "a" }, {}])), ["a", ""]);
    });

    await t.step("metadata, errors and details", async () => {
      const metadata = [["x-text", "a b"], ["x-id-bin", new Uint8Array([0, 255])]];
      const got = [];
      const keep = (entries) => got.push([...entries]);
      const options = { metadata, onHeader: keep, onTrailer: keep };
      for (const call of shapes(client, { fail: Code.UNAVAILABLE, text: "100% né\n" }, options)) {
        const status = await failure(call());
        assert.deepEqual([String(status), status.unreachable], ["UNAVAILABLE: 100% né\n", false]);
        assert.equal(status.findDetails(ErrorInfoSchema)[0].reason, "ASKED");
        assert.deepEqual(got.splice(0), [metadata, metadata]);
      }
    });

    await t.step("responses before an error", async () => {
      const replies = client.download({ count: 300, fail: Code.DATA_LOSS });
      for (let i = 0; i < 300; i++) assert.equal((await replies.next()).value.text, `${i}`);
      assert.equal((await failure(replies.next())).code, Code.DATA_LOSS);
    });

    await t.step("deadlines and cancellation", async () => {
      for (const call of shapes(client, { hang: true }, { timeoutMs: 50 })) {
        assert.equal((await failure(call())).code, Code.DEADLINE_EXCEEDED);
      }
      for (let shape = 0; shape < 4; shape++) {
        const controller = new AbortController();
        const options = { signal: controller.signal, timeoutMs: 600_000 };
        const outcome = failure(
          shapes(client, { hang: true, text: `#${shape}` }, options)[shape](),
        );
        await python.waitFor(`hanging #${shape} timed=True`);
        controller.abort();
        assert.equal((await outcome).code, Code.CANCELLED);
        await python.waitFor(`released #${shape}`);
      }
    });

    await t.step("SIGKILL in mid-call", async () => {
      const calls = shapes(client, { hang: true, text: "doomed" }).map((call) => failure(call()));
      await python.waitFor(/(hanging doomed[^]*){4}/);
      await python.kill();
      for (const status of await Promise.all(calls)) assert.equal(status.unreachable, true, status);
    });
  });
}
