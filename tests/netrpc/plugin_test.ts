import assert from "node:assert/strict";
import { join } from "node:path";
import { generateCode } from "../../gen/mod.ts";
import { NetRpcServer } from "../../runtime/netrpc/mod.ts";
import { lint, typeCheck } from "../gen/checks.ts";
import { codeRequestFrom, generateFrom } from "../support/generate.ts";
import { ROOT, runOk } from "../support/process.ts";
import { writeFiles } from "../support/protoc.ts";
import { exchange } from "./mirror.ts";

const parameter = "plugins=netrpc";

Deno.test("the example runs", async () => {
  const main = join(ROOT, "examples/hello-netrpc/main.ts");
  const { stdout } = await runOk(Deno.execPath(), ["run", "-A", main]);
  assert.equal(stdout, "hello:gob\nhello:json\n");
});

Deno.test("awkward names compile, and each reaches its own handler", async () => {
  const methods = {
    Close: ["close$", "Close"],
    close: ["close$1", "Close_"],
    Then: ["then$", "Then"],
    Constructor: ["constructor$", "Constructor"],
    New: ["new", "New"],
    get_thing2x: ["getThing2x", "GetThing2X"],
  };
  using code = await generateFrom(
    `syntax = "proto3"; package a.b;
    import "google/protobuf/empty.proto";
    message Promise { string text = 1; }
    message NetRpcServer { optional string text = 1; }
    message valveClient {}
    service valve {
      ${Object.keys(methods).map((name) => `rpc ${name}(Promise) returns (NetRpcServer);`).join("")}
    }
    service server { rpc Do(valveClient) returns (google.protobuf.Empty); }
    service Idle {}`,
    { parameter },
  );
  writeFiles(code.path, {
    "use.ts": `import { dialvalve, type valveInterface } from "./test_netrpc.ts";
      await using client = await dialvalve("", { codec: "json" });
      export const same: valveInterface = client;
      export const text: string | undefined = (await client.new({})).text;`,
  });
  await Promise.all([typeCheck(code.path), lint(code.path)]);

  const { registervalve, dialvalve } = await code.import("test_netrpc.ts");
  await using server = new NetRpcServer();
  const handlers = Object.values(methods).map(([key]) => [key, () => ({ text: key })]);
  registervalve(server, Object.fromEntries(handlers));
  const address = await server.listen("127.0.0.1:0");
  await using client = await dialvalve(address);
  for (const [key, wireName] of Object.values(methods)) {
    assert.match(code.files["test_netrpc.ts"], new RegExp(`^  "?${RegExp.escape(key)}"?\\(`, "m"));
    assert.equal((await client[key]({})).text, key);
    const reply = await exchange(address, `{"method":"Valve.${wireName}","params":[{}]}`);
    assert.equal(JSON.parse(reply).result.text, key);
  }
});

Deno.test("streams, and oneofs at any depth, are all refused by name", async () => {
  const request = await codeRequestFrom(
    `syntax = "proto3"; package p;
    import "google/protobuf/struct.proto";
    message Plain { optional int32 count = 1; Plain next = 2; }
    message Choice { oneof pick { int32 a = 1; } }
    message Deep { map<string, google.protobuf.Struct> extras = 1; }
    service S {
      rpc Fine(Plain) returns (Plain);
      rpc Up(stream Plain) returns (Plain);
      rpc Down(Plain) returns (stream Plain);
      rpc Both(Choice) returns (Deep);
    }`,
    parameter,
  );
  const { error, file } = await generateCode(request);
  assert.deepEqual(file, []);
  assert.deepEqual(error.match(/Cannot .*/g), [
    "Cannot carry p.S.Up over net/rpc: it is a streaming method",
    "Cannot carry p.S.Down over net/rpc: it is a streaming method",
    "Cannot carry p.S.Both over net/rpc: its request holds the oneof p.Choice.pick",
    "Cannot carry p.S.Both over net/rpc: its response holds the oneof google.protobuf.Value.kind, " +
    "at p.Deep.extras.fields",
  ]);
});

Deno.test("a file with no service gets no stubs, and may hold a oneof", async () => {
  const source = 'syntax = "proto3"; message Choice { oneof pick { int32 a = 1; } }';
  const { file } = await generateCode(await codeRequestFrom(source, parameter));
  assert.deepEqual(file.map(({ name }) => name), ["test_pb.ts"]);
});
