// What `_pb.ts` files import and say.
import assert from "node:assert/strict";
import { clone } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { generateCode } from "../../gen/mod.ts";
import { codeRequestFrom, generate } from "../support/generate.ts";
import { scratch } from "../support/process.ts";
import { writeFiles } from "../support/protoc.ts";
import { filesOf, importsOf, respond } from "./in_process.ts";

const request = await codeRequestFrom({
  "main.proto": `syntax = "proto3";
    import "google/api/annotations.proto";
    import "google/protobuf/empty.proto";
    import "all_options.proto";
    import "facade.proto";
    import "payload.proto";
    message Main { option (owner) = "me"; Used used = 1; }
    service S {
      rpc Get(google.protobuf.Empty) returns (Main) { option (google.api.http).get = "/main"; }
    }`,
  "all_options.proto": `syntax = "proto3"; import public "options.proto";`,
  "options.proto": `syntax = "proto3"; import "google/protobuf/descriptor.proto";
    extend google.protobuf.MessageOptions { string owner = 50000; }`,
  "facade.proto": `syntax = "proto3"; import public "used.proto";`,
  "used.proto": `syntax = "proto3"; import "google/type/date.proto";
    message Used { google.type.Date day = 1; }`,
  "payload.proto": `syntax = "proto3"; message Payload {}`,
});
const local = (text) => importsOf(text).filter((specifier) => specifier.startsWith("."));
const run = async (fileToGenerate, parameter = "plugins=") =>
  filesOf(await generateCode({ ...request, fileToGenerate, parameter }));

Deno.test("a file imports what declares its types, and nothing for options", async () => {
  const files = await run(["main.proto"]);
  assert.deepEqual(Object.keys(files), ["main_pb.ts"]);
  assert.deepEqual(local(files["main_pb.ts"]), ["./used_pb.ts"]);
});

Deno.test("an import that supplies nothing is kept if it is generated too", async () => {
  const files = await run(["main.proto", "payload.proto", "options.proto", "all_options.proto"]);
  assert.deepEqual(local(files["main_pb.ts"]), ["./payload_pb.ts", "./used_pb.ts"]);
});

Deno.test("include_imports adds all that the output imports, and no more", async () => {
  const files = await run(["main.proto"], "plugins=,include_imports");
  assert.deepEqual(Object.keys(files).sort(), [
    "facade_pb.ts",
    "google/type/date_pb.ts",
    "main_pb.ts",
    "payload_pb.ts",
    "used_pb.ts",
  ]);
});

Deno.test("two files with one output are refused", async () => {
  const { error } = await respond({ "a.proto": `syntax = "proto3";`, a: `syntax = "proto3";` });
  assert.match(error, /^a: .*"a_pb.ts" is also the output of a.proto/);
});

Deno.test("comments and deprecations become JSDoc", async () => {
  const files = filesOf(
    await respond(`// Licence.

      syntax = "proto3";

      // Set apart, so about nothing.

      /**
       * An order.
       *
       *     indented
       */
      message Order {
        option deprecated = true;
        /// Above.
        string id = 1; // Beside, by me@example.com.
        string old = 2 [deprecated = true];
        // @deprecated Use id.
        string older = 3 [deprecated = true];
        message Line {}
      }
      enum Size { SIZE_S = 0 [deprecated = true]; }
      service Orders {
        // Gets one.
        rpc Get(Order) returns (Order) { option deprecated = true; }
      }`),
  );
  const includes = (name, text) => assert.ok(files[name].includes(text), files[name]);
  includes("test_pb.ts", "\n/*\n * Licence.\n */\n");
  includes(
    "test_pb.ts",
    `
/**
 * An order.
 *
 *     indented
 *
 * @deprecated
 */
export type Order = Message<"Order"> & {
  /**
   * Above.
   *
   * Beside, by me@example.com.
   */
  id: string;
  /** @deprecated */
  old: string;
  /** @deprecated Use id. */
  older: string;
};`,
  );
  includes("test_pb.ts", "/** @deprecated */\nexport type Order_Line =");
  includes("test_pb.ts", "  /** @deprecated */\n  S: 0,");
  includes("test_grpc.ts", "   * Gets one.\n   *\n   * @deprecated\n   */\n  get(");
  assert.doesNotMatch(files["test_pb.ts"], /about nothing|\benum Size \{/);
});

Deno.test("a comment that is not UTF-8 does not stop generation", async () => {
  using folder = scratch();
  const latin1 = Uint8Array.from(
    `syntax = "proto3";\n// caf\xe9\nmessage M {}`,
    (c) => c.charCodeAt(0),
  );
  writeFiles(folder.path, { "test.proto": latin1 });
  using code = await generate(["test.proto"], { roots: [folder.path] });
  assert.ok(code.files["test_pb.ts"].includes("/** caf\ufffd */"));
});

Deno.test("descriptors that never passed protoc cannot put code into the output", async () => {
  const hostile = '"; throw 1; //\n*/';
  const payload = request.protoFile.find(({ name }) => name === "payload.proto");
  const respondTo = (change) => {
    const changed = clone(FileDescriptorProtoSchema, payload);
    change(changed);
    return generateCode({ ...request, protoFile: [changed], fileToGenerate: [changed.name] });
  };
  const named = await respondTo((file) => file.messageType[0].name = hostile);
  assert.match(named.error, /^Cannot read the request: payload.proto: invalid message name/);
  const outside = await respondTo((file) => file.name = "../up.proto");
  assert.match(outside.error, /expected a plain path inside the output folder, got "..\/up_pb.ts"/);

  using folder = scratch();
  const [{ content }] = (await respondTo((file) => {
    file.name = `${hostile}x.proto`.replace("//", "");
    file.package = hostile;
  })).file;
  writeFiles(folder.path, { "out.ts": content });
  const { PayloadSchema } = await import(`${folder.path}/out.ts`);
  assert.equal(PayloadSchema.typeName, `${hostile}.Payload`);
});
