// The plugin API, as the author of a plugin meets it.
import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { commentsOf, registerPlugin, walkFile } from "../../gen/mod.ts";
import { generateFrom, readFiles } from "../support/generate.ts";
import { CLI, ROOT, runOk, scratch } from "../support/process.ts";
import { includes, PROTOC, writeFiles } from "../support/protoc.ts";
import { assertSound } from "./checks.ts";
import { filesOf, importsOf, respond } from "./in_process.ts";

const TWO_FILES = { "a.proto": `syntax = "proto3";`, "b.proto": `syntax = "proto3";` };

/** Writes an executable plugin whose `generate` has the given body. */
function writePlugin(folder, body) {
  const path = join(folder, "plugin.ts");
  writeFiles(folder, {
    "plugin.ts": `#!/usr/bin/env -S deno run --config=${ROOT}/deno.json
      import { runPlugin } from "@mq-gateway/toolkit/gen";
      await runPlugin({ name: "mine", generate(file, context) { ${body} } });`,
  });
  chmodSync(path, 0o755);
  return path;
}

Deno.test("a registered plugin runs, step by step, when plugins= selects it", async () => {
  const steps = [];
  registerPlugin({
    name: "steps",
    parameters: ["colour"],
    init: (context) => void steps.push(`init ${context.parameters.get("colour")}`),
    async generate(file, context) {
      await Promise.resolve();
      steps.push(`generate ${file.name}`);
      context.output(file, "_steps.ts").p`export {};`;
    },
    generateImports(file, context) {
      steps.push(`imports ${file.name}`);
      context.output(file, "_steps.ts").importModule("./setup.ts");
    },
  });
  await respond(TWO_FILES);
  assert.deepEqual(steps, []);

  const files = filesOf(await respond(TWO_FILES, "plugins=grpc+steps,colour=a=b"));
  assert.deepEqual(steps, ["init a=b", "generate a", "imports a", "generate b", "imports b"]);
  assert.deepEqual(Object.keys(files), ["a_pb.ts", "a_steps.ts", "b_pb.ts", "b_steps.ts"]);
  assert.deepEqual(importsOf(files["a_steps.ts"]), ["./setup.ts"]);
});

Deno.test("a plugin that cannot work is refused at once", () => {
  assert.throws(() => registerPlugin({ name: "grpc", generate() {} }), /"grpc": its name is taken/);
  assert.throws(() => registerPlugin({ name: "a+b" }), /must be letters.*; it has no generate/);
});

Deno.test("a plugin's faults come back with their place, and nothing is written", async () => {
  const { error, file } = await respond(
    { ...TWO_FILES, "c.proto": `syntax = "proto3";\n message C {}` },
    "",
    {
      name: "picky",
      generate(file, context) {
        context.output(file, ".txt").p`text`;
        if (file.name === "a") throw new Error("no a");
        if (file.name === "b") file.messages[0].name;
        context.error("Cannot take C: it is empty", file.messages[0]);
      },
    },
  );
  assert.deepEqual(file, []);
  const lines = error.split("\n");
  assert.equal(lines[0], "a.proto: Cannot run the plugin picky: no a");
  assert.match(lines[1], /^b.proto: Cannot run the plugin picky: .*plugin_test.ts:\d+:\d+\)$/);
  assert.equal(lines[2], "c.proto:2:2: Cannot take C: it is empty");
});

Deno.test("the walker reaches every element and its comments", async () => {
  const seen = [];
  const source = `// file
    syntax = "proto2";
    // A
    message A {
      map<string, A> m = 1; // m
      // o
      oneof o {
        // x
        bool x = 2;
      }
      // B
      message B {
        // E
        enum E {
          V = 0; // V
        }
      }
      extensions 9;
      extend A {
        optional bool e = 9; // e
      }
    }
    // S
    service S {
      rpc R(A) returns (A); // R
    }`;
  const generate = (file) => {
    for (const element of [file, ...walkFile(file)]) {
      const { leading, trailing } = commentsOf(element);
      seen.push(`${element.kind} ${leading}${trailing}`);
    }
  };
  filesOf(await respond(source, "", { name: "walk", generate }));
  assert.equal(
    seen.join(", "),
    "file file, message A, field m, oneof o, field x, message B, enum E, enum_value V, " +
      "extension e, service S, rpc R",
  );
});

Deno.test("a plugin reads custom options, even those that are kept from run time", async () => {
  using folder = scratch();
  const plugin = writePlugin(
    folder.path,
    `const [message] = file.messages;
     const values = [
       context.option(message.fields[0], "google.api.field_behavior"),
       context.option(message, "secret"),
       context.option(message.fields[0], "secret"),
       context.option(message, "no.such.option"),
       context.option(file, "secret"),
     ];
     context.output("options.json").p(JSON.stringify(values));`,
  );
  const source = `edition = "2024";
    import "google/protobuf/descriptor.proto";
    import option "google/api/field_behavior.proto";
    extend google.protobuf.MessageOptions { string secret = 50000 [retention = RETENTION_SOURCE]; }
    message M { option (secret) = "hush"; string id = 1 [(google.api.field_behavior) = REQUIRED]; }`;
  using mine = await generateFrom(source, { plugin });
  assert.deepEqual(mine.files, { "options.json": '[[2],"hush",null,null,null]\n' });

  using stock = await generateFrom(source);
  assert.equal((await stock.import("test_pb.ts")).MSchema.proto.options?.$unknown, undefined);
});

Deno.test("a second plugin writes into the insertion points of the first", async () => {
  using folder = scratch();
  using out = scratch();
  const plugin = writePlugin(
    folder.path,
    `const out = context.insert(file.name + "_pb.ts", "module_scope");
     const [message] = file.messages;
     const create = out.import("create", "@bufbuild/protobuf");
     const type = out.importType("Message", "@bufbuild/protobuf");
     out.p\`export const empty: \${type} = \${create}(\${out.schema(message)});\`;`,
  );
  writeFiles(folder.path, { "test.proto": `syntax = "proto3"; message create { bool b = 1; }` });
  await runOk(PROTOC, [
    ...includes(folder.path),
    `--plugin=protoc-gen-first=${CLI}`,
    `--plugin=protoc-gen-second=${plugin}`,
    `--first_out=${out.path}`,
    `--second_out=${out.path}`,
    "test.proto",
  ]);
  assert.deepEqual(Object.keys(readFiles(out.path)), ["test_pb.ts"]);
  await assertSound(out.path);
  const { empty } = await import(join(out.path, "test_pb.ts"));
  assert.deepEqual(empty, { $typeName: "create", b: false });
});

Deno.test("the example plugin writes Markdown", async () => {
  const source = `syntax = "proto3"; package shop;
    // An order.
    message Order {
      // One | per
      // item.
      map<string, Size> sizes = 1;
      repeated int64 ids = 2 [deprecated = true];
    }
    enum Size { SIZE_S = 0; }
    service Orders { rpc Watch(Order) returns (stream Order); }`;
  using code = await generateFrom(source, { plugin: join(ROOT, "examples/custom-plugin/main.ts") });
  assert.deepEqual(code.files, {
    "test.md": `# test.proto

## message shop.Order

An order.

| Field | Type | Description |
| --- | --- | --- |
| \`sizes\` | \`map<string, shop.Size>\` | One \\| per item. |
| \`ids\` | \`repeated int64\` | **Deprecated.** |

## enum shop.Size

| Value | Number | Description |
| --- | --- | --- |
| \`SIZE_S\` | \`0\` |  |

## service shop.Orders

| Method | Signature | Description |
| --- | --- | --- |
| \`Watch\` | \`shop.Order → stream shop.Order\` |  |
`,
  });
});
