// `deno task bench:gen`: times the plugin beside protoc-gen-es, on messages only. Each is started
// as protoc starts it, with a request on stdin, so start-up counts and protoc's own work does not.
// Each argument is one more file of googleapis to time, once.
import assert from "node:assert/strict";
import { cpus } from "node:os";
import { join } from "node:path";
import { fromBinary, toBinary } from "@bufbuild/protobuf";
import { CodeGeneratorRequestSchema, CodeGeneratorResponseSchema } from "@bufbuild/protobuf/wkt";
import { PROTOC_GEN_ES_VERSION, protocGenEs } from "../../gen/tools.ts";
import { codeRequest, codeRequestFrom, listFiles } from "../../support/generate.ts";
import { CLI, ROOT, runOk } from "../../support/process.ts";
import { GOOGLE_PROTOS } from "../../support/protoc.ts";

const OURS = { command: CLI, parameter: "plugins=" };
const THEIRS = { command: await protocGenEs(), parameter: "target=ts" };

/** The median milliseconds of each contender, over rounds in which they take turns. */
async function race(request, contenders, rounds) {
  const times = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [i, { command, parameter }] of contenders.entries()) {
      const input = toBinary(CodeGeneratorRequestSchema, { ...request, parameter });
      const start = performance.now();
      const { bytes } = await runOk(command, [], { input });
      times[i].push(performance.now() - start);
      const { error, file } = fromBinary(CodeGeneratorResponseSchema, bytes);
      assert.deepEqual([error, file.length], ["", request.fileToGenerate.length]);
    }
  }
  return times.map((all) => all.sort((a, b) => a - b)[all.length >> 1]);
}

function folder(path) {
  return listFiles(join(GOOGLE_PROTOS, path))
    .filter((name) => /^[^/]+\.proto$/.test(name))
    .map((name) => `${path}/${name}`);
}

/** One file of `count` commented messages, each of which refers to the one before. */
function synthetic(count) {
  const messages = Array.from({ length: count }, (_, i) =>
    `// Message ${i}.
     message M${i} {
       string name = 1; // Its name.
       repeated int64 ids = 2;
       map<string, M${Math.max(i - 1, 0)}> earlier = 3;
       enum Kind { KIND_UNSPECIFIED = 0; KIND_OTHER = 1; }
       oneof choice { Kind kind = 4; bytes raw = 5; }
     }`);
  return codeRequestFrom(`syntax = "proto3";\n${messages.join("\n")}`);
}

const node = (await runOk("node", ["--version"])).stdout.trim();
console.log(`${cpus().length} × ${cpus()[0].model}; Deno ${Deno.version.deno}`);
console.log(`protoc-gen-es ${PROTOC_GEN_ES_VERSION} on Node ${node}\n`);
console.log("| Schema | Files | mq-gateway | protoc-gen-es | Ratio |\n|---|--:|--:|--:|--:|");
for (
  const [name, files, rounds] of [
    ["examples/echo", ["simple.proto"], 15],
    ["google/pubsub/v1", folder("google/pubsub/v1"), 7],
    ["google/cloud/aiplatform/v1", folder("google/cloud/aiplatform/v1"), 3],
    ["google/container/v1", folder("google/container/v1"), 3],
    ...Deno.args.map((file) => [file, [file], 1]),
  ]
) {
  const request = await codeRequest(files, { roots: [join(ROOT, "examples/echo")] });
  const [ours, theirs] = await race(request, [OURS, THEIRS], rounds);
  const cells = [
    `${ours.toFixed(0)} ms`,
    `${theirs.toFixed(0)} ms`,
    `${(theirs / ours).toFixed(1)}×`,
  ];
  console.log(`| ${name} | ${files.length} | ${cells.join(" | ")} |`);
}

console.log("\n| Messages in one file | mq-gateway | Per message |\n|--:|--:|--:|");
for (const count of [1000, 4000, 16000]) {
  const [time] = await race(await synthetic(count), [OURS], 3);
  console.log(`| ${count} | ${time.toFixed(0)} ms | ${(time * 1000 / count).toFixed(0)} µs |`);
}
