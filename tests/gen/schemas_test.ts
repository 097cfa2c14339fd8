// Any schema gives code that compiles, passes the linter, loads and round-trips.
import assert from "node:assert/strict";
import { create, fromBinary, toBinary, toJson } from "@bufbuild/protobuf";
import { fromJson } from "../../codec/mod.ts";
import { generate, generateFrom, listFiles } from "../support/generate.ts";
import { scratch } from "../support/process.ts";
import { AWKWARD, loadProtos, writeFiles } from "../support/protoc.ts";
import { assertSound, lint, sample, typeCheck } from "./checks.ts";

const ALL = "plugins=grpc+mq+http,generate_unbound_methods";

Deno.test("the checks fail on bad code", async () => {
  using folder = scratch();
  writeFiles(folder.path, { "bad.ts": "const unused: string = 1;" });
  await assert.rejects(typeCheck(folder.path), /TS2322/);
  await assert.rejects(lint(folder.path), /no-unused-vars/);
});

Deno.test("the awkward schemas", async (t) => {
  const files = listFiles(AWKWARD);
  using code = await generate(files, { roots: [AWKWARD], parameter: ALL });

  await t.step("give sound code", () =>
    // The JSON name of one field of Scale is the plain name of the other, and the library errs.
    assertSound(code.path, { noJson: ["orchard.derived.Scale"] }));

  await t.step("carry descriptors that mean what protoc's do", async () => {
    const registry = await loadProtos(files, AWKWARD);
    for (const name of Object.keys(code.files).filter((name) => name.endsWith("_pb.ts"))) {
      for (const schema of Object.values(await code.import(name))) {
        if (schema.kind !== "message" || schema.name === "Scale") continue;
        const original = registry.getMessage(schema.typeName);
        const message = sample(schema, 2);
        const read = fromBinary(original, toBinary(schema, message));
        assert.deepEqual(toJson(original, read), toJson(schema, message));
      }
    }
  });

  await t.step("keep two fields apart that would share a property", async () => {
    const { ScaleSchema } = await code.import("derived_names_pb.ts");
    const scale = create(ScaleSchema, { netWeight: 7, netWeight$1: "x" });
    assert.deepEqual([...toBinary(ScaleSchema, scale)], [8, 7, 18, 1, 120]);
    assert.deepEqual(toJson(ScaleSchema, scale), { netWeight: 7, netWeightText: "x" });
    assert.deepEqual(fromJson(ScaleSchema, toJson(ScaleSchema, scale)), scale);
    assert.equal(ScaleSchema.field.netWeight.name, "net_weight");
    assert.equal(ScaleSchema.field.netWeight$1.name, "netWeight");
  });

  await t.step("keep methods apart that differ only in case", async () => {
    const { Pump } = await code.import("services_pb.ts");
    const names = Object.entries(Pump.method).map(([key, method]) => `${key}:${method.name}`);
    assert.deepEqual(names, ["close:Close", "prime:Prime", "prime$1:prime"]);
  });

  await t.step("give the same text in any order of files", async () => {
    using again = await generate(files.toReversed(), { roots: [AWKWARD], parameter: ALL });
    assert.deepEqual(again.files, code.files);
  });
});

Deno.test("pubsub, firestore and longrunning give sound code", async () => {
  using code = await generate([
    "google/pubsub/v1/pubsub.proto",
    "google/firestore/v1/firestore.proto",
    "google/longrunning/operations.proto",
  ], { parameter: "plugins=grpc+mq+http,include_imports" });
  assert.ok(code.files["google/pubsub/v1/pubsub_http.ts"].includes("POST /v1/{topic="));
  await assertSound(code.path);
});

// Every keyword of JavaScript and TypeScript, the globals, and each name that the output uses.
const NAMES = `
  abstract accessor any arguments as assert asserts async await bigint boolean break case catch
  class const constructor continue debugger declare default defer delete do else enum eval export
  exports extends false finally for from function get global globalThis if implements import in
  infer instanceof interface intrinsic is keyof let module namespace never new null number object
  of out override package private protected prototype public readonly require return satisfies set
  static string super switch symbol target then this throw true try type typeof undefined unique
  unknown using var void while with yield
  Array AsyncIterable BigInt Boolean Buffer Deno Error Function Infinity Map NaN Number Object
  Partial Promise Record String Symbol Uint8Array process window
  __proto__ _ __ _1 hasOwnProperty toJSON toString valueOf
  CallContext CallOptions Channel DialOptions GenEnum GenExtension GenFile GenMessage GenService
  GrpcServer HttpMux JsonObject Message MessageInitShape ServeMux Stream UnknownEnum address
  channel client clientChannel context createClient dependencies dial enumDesc extDesc field file
  fileDesc implementation localChannel messageDesc method mux options request server serviceDesc
`.trim().split(/\s+/);

Deno.test("any name may be that of a message, enum, extension, service or member", async () => {
  const each = (line) => NAMES.map(line).join("\n");
  const header = (name) =>
    `syntax = "proto2"; package ${name}; import "google/protobuf/struct.proto";
     message Base { optional bytes b = 1; optional google.protobuf.Struct s = 2; extensions 9 to max; }
     message Clash { optional int32 a_b = 1; optional int32 a__b = 2 [json_name = "other"]; }
     service Nothing {}`;
  const users = (name) =>
    `message User { ${each((type, i) => `repeated .${name}.${type} f${i} = ${i + 1};`)} }`;
  const calls = each((type, i) =>
    `rpc Call${i}(stream .messages.${type}) returns (.messages.${type});`
  );
  const members = NAMES.filter((name) => name !== "hasOwnProperty");
  const fields = (label) =>
    members.map((name, i) => `${label} int32 ${name} = ${i + 1} [json_name = "j${i}"];`).join("\n");
  using code = await generateFrom({
    "messages.proto": `${header("messages")} ${each((name) => `message ${name} {}`)}
      ${users("messages")} service Calls { ${calls} }`,
    "enums.proto": `${header("enums")} ${each((name, i) => `enum ${name} { V${i} = 0; }`)}
      ${users("enums")}`,
    "importer.proto": `${header("importer")} import "messages.proto"; ${users("messages")}`,
    "extensions.proto": `${header("extensions")}
      extend Base { ${each((name, i) => `optional bytes ${name} = ${i + 9};`)} }`,
    "services.proto": `${header("services")}
      ${each((name) => `service ${name} { rpc Get(Base) returns (stream Base); }`)}`,
    "members.proto": `${header("members")}
      message Fields { ${fields("optional")} }
      message Cases { oneof choice { ${fields("")} } }
      message Oneofs { ${
      members.map((name, i) => `oneof ${name} { bool f${i} = ${i + 1}; }`).join("\n")
    } }
      enum Values { option allow_alias = true; ${each((name) => `${name} = 0;`)} }
      service Methods { ${each((name) => `rpc ${name}(Base) returns (Base);`)} }`,
  }, { parameter: ALL });
  await assertSound(code.path);

  const { Values } = await code.import("members_pb.ts");
  assert.equal(Object.keys(Values).length, NAMES.length);
});

Deno.test("derived names and odd paths", async () => {
  const odd = ["a b/c#1?.proto", "100%/é.proto", "__proto__.proto", "x-y.proto", "x_y.proto"];
  using code = await generateFrom({
    ...Object.fromEntries(
      odd.map((
        name,
        i,
      ) => [name, `syntax = "proto3"; package p${i}; message Item { bool b = 1; }`]),
    ),
    "deep/er/test.proto": `syntax = "proto2";
      ${odd.map((name) => `import "${name}";`).join("\n")}
      message A { ${odd.map((_, i) => `optional p${i}.Item item${i} = ${i + 1};`).join("\n")} }
      message ASchema {}
      message ASchemaSchema {}
      message FooServer { oneof foo_bar { bool x = 1; } optional bool fooBar = 2; }
      message registerFooHandler {}
      enum Tone { TONE_LOW = 0; tone_LOW = 0; option allow_alias = true; }
      service Foo { rpc get_a(FooServer) returns (registerFooHandler); rpc GetA(A) returns (A); }
      service FooClient { rpc Get(A) returns (A); }
      service createFoo { rpc Get(A) returns (A); }
      service FooHttp { rpc Get(A) returns (A); }`,
  }, { parameter: ALL });
  await assertSound(code.path);
  const { Tone, FooServerSchema } = await code.import("deep/er/test_pb.ts");
  assert.deepEqual(Tone, { TONE_LOW: 0, tone_LOW: 0 });
  assert.deepEqual(FooServerSchema.members.map((m) => m.localName), ["fooBar", "fooBar$1"]);
});

Deno.test("no comment changes how the output is read", async () => {
  const comments = [
    "*/ throw 1; /*",
    "**/ ends with a star *",
    "/ <reference path='missing.ts' />",
    "@ts-expect-error",
    "@ts-nocheck",
    '@deno-types="missing.d.ts"',
    "@jsxImportSource missing",
    "deno-lint-ignore no-such-rule",
    "@@protoc_insertion_point(imports) and x@@protoc_insertion_point(imports)",
    "odd\u2028throw 1;\u00a0spaces\u3000\u200b\ufeff\f\v\u0085\rthrow 1;",
  ];
  const source = comments.map((text, i) => [
    `file${i}.proto`,
    `//${text}\nsyntax = "proto3"; package p${i};\n//${text}\nmessage M {\n bool b = 1; //${text}\n}
     service S {\n//${text}\nrpc Get(M) returns (M); }`,
  ]);
  using code = await generateFrom(Object.fromEntries(source), { parameter: ALL });
  await assertSound(code.path);
  for (const text of Object.values(code.files)) {
    assert.equal(text.split("@@protoc_insertion_point(imports)").length, 2);
    assert.doesNotMatch(text, /[^\\]@(ts-|deno-|jsx)/);
  }
});

Deno.test("files that import each other in many layers load", async () => {
  // There are about 10^12 ways from the last file to the first.
  const source = Array.from({ length: 60 }, (_, i) => {
    const below = [i - 1, i - 2].filter((n) => n >= 0);
    return [
      `f${i}.proto`,
      `syntax = "proto3"; ${below.map((n) => `import "f${n}.proto";`).join(" ")}
       message M${i} { ${below.map((n) => `M${n} m${n} = ${n + 1};`).join(" ")} }`,
    ];
  });
  using code = await generateFrom(Object.fromEntries(source));
  await assertSound(code.path);
  const [{ file_f59 }, { file_f58 }] = [
    await code.import("f59_pb.ts"),
    await code.import("f58_pb.ts"),
  ];
  assert.ok(file_f59.dependencies[0] === file_f58);
  assert.deepEqual(file_f59.proto.dependency, ["f58.proto", "f57.proto"]);
});
