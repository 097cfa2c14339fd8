// One gateway in a process of its own: `contender.ts NAME CONFIG_JSON`. Each loads only what it
// uses, so that its memory is its own.
import { readFileSync } from "node:fs";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";

const [name, json] = Deno.args;
const config = JSON.parse(json);
const service = createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync(config.schema)))
  .getService("bench.Bench");
const { contenders } = await import(name.startsWith("mq-gateway") ? "./ours.ts" : "./baselines.ts");
console.log("ready", await contenders[name](service, config) ?? "");
