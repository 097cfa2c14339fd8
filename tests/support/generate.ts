// Generates code for tests: with the real protoc and plugin, or in this process.
import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { create, fromBinary } from "@bufbuild/protobuf";
import { CodeGeneratorRequestSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { CLI, runOk, scratch } from "./process.ts";
import { descriptorSet, includes, PROTOC, writeFiles } from "./protoc.ts";

/**
 * Runs the plugin under protoc on `files`, which are looked up in `roots` and in googleapis, into a
 * folder that `using` removes.
 *
 *     using code = await generate(["services.proto"], { roots: [AWKWARD], parameter: "plugins=grpc" });
 *     const { createValveClient } = await code.import("services_grpc.ts");
 */
export async function generate(files, { roots = [], parameter = "", plugin = CLI } = {}) {
  const folder = scratch();
  try {
    await runOk(PROTOC, [
      ...includes(...roots),
      `--plugin=protoc-gen-mq-gateway=${plugin}`,
      `--mq-gateway_out=${folder.path}`,
      `--mq-gateway_opt=${parameter}`,
      ...files,
    ]);
  } catch (error) {
    folder[Symbol.dispose]();
    throw error;
  }
  return {
    ...folder,
    /** What was written, as `{ path: text }`. */
    files: readFiles(folder.path),
    import: (name) => import(pathToFileURL(join(folder.path, name)).href),
  };
}

/** Like `generate`, for inline `.proto` text: one file, `test.proto`, or `{ name: text }`. */
export function generateFrom(source, options) {
  return withSource(source, (files, root) => generate(files, { ...options, roots: [root] }));
}

/** A request for `files`, to pass to `generateCode`. */
export async function codeRequest(files, { roots = [], parameter = "" } = {}) {
  const { file } = fromBinary(FileDescriptorSetSchema, await descriptorSet(files, ...roots));
  return create(CodeGeneratorRequestSchema, { fileToGenerate: files, parameter, protoFile: file });
}

/** Like `codeRequest`, for inline `.proto` text. */
export function codeRequestFrom(source, parameter) {
  return withSource(source, (files, root) => codeRequest(files, { parameter, roots: [root] }));
}

/** The files below `folder`, as `{ path: text }` in order of their paths. */
export function readFiles(folder) {
  return Object.fromEntries(
    listFiles(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]),
  );
}

/** The sorted paths of the files below `folder`, relative to it. */
export function listFiles(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .sort();
}

async function withSource(source, use) {
  const files = typeof source === "string" ? { "test.proto": source } : source;
  using folder = scratch();
  writeFiles(folder.path, files);
  return await use(Object.keys(files), folder.path);
}
