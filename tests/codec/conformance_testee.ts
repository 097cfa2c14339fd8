// Answers Protobuf's conformance runner: conformance_testee.ts DESCRIPTOR_SET (messages | direct)
import { readFileSync, readSync, writeSync } from "node:fs";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import * as codec from "../../codec/mod.ts";

const [setPath, route] = Deno.args;
const registry = codec.createFileRegistry(
  codec.fromBinary(FileDescriptorSetSchema, readFileSync(setPath)),
);
const Request = registry.getMessage("conformance.ConformanceRequest");
const Response = registry.getMessage("conformance.ConformanceResponse");
const [PROTOBUF, JSON_FORMAT, TEXT] = [1, 2, 4];
const IGNORE_UNKNOWN = 3;

function answer({ messageType, payload, requestedOutputFormat, testCategory, printUnknownFields }) {
  if (messageType === "conformance.FailureSet") {
    return { case: "protobufPayload", value: new Uint8Array() };
  }
  const schema = registry.getMessage(messageType);
  const options = { registry, ignoreUnknownFields: testCategory === IGNORE_UNKNOWN };
  let failure = "parseError";
  try {
    let bytes = payload.case === "protobufPayload" ? payload.value : undefined;
    if (route === "direct" && payload.case === "jsonPayload") {
      bytes = codec.jsonToBinary(schema, payload.value, options);
      if (requestedOutputFormat === PROTOBUF) return { case: "protobufPayload", value: bytes };
    }
    const parse = () =>
      bytes
        ? codec.fromBinary(schema, bytes, options)
        : payload.case === "jsonPayload"
        ? codec.fromJsonString(schema, payload.value, options)
        : codec.fromText(schema, payload.value, options);
    if (route === "direct" && bytes && requestedOutputFormat === JSON_FORMAT) {
      try {
        return { case: "jsonPayload", value: codec.binaryToJson(schema, bytes, options) };
      } catch (error) {
        // The runner wants to know which half of the work failed.
        parse();
        failure = "serializeError";
        throw error;
      }
    }
    const message = parse();
    failure = "serializeError";
    switch (requestedOutputFormat) {
      case PROTOBUF:
        return { case: "protobufPayload", value: codec.toBinary(schema, message) };
      case JSON_FORMAT:
        return { case: "jsonPayload", value: codec.toJsonString(schema, message, options) };
      case TEXT:
        return {
          case: "textPayload",
          value: codec.toText(schema, message, { registry, printUnknownFields }),
        };
      default:
        return { case: "runtimeError", value: `no output format ${requestedOutputFormat}` };
    }
  } catch (error) {
    return {
      case: error instanceof codec.CodecError ? failure : "runtimeError",
      value: String(error),
    };
  }
}

function read(count) {
  const bytes = new Uint8Array(count);
  for (let done = 0; done < count;) {
    const got = readSync(0, bytes, done, count - done, null);
    if (got === 0) Deno.exit(0);
    done += got;
  }
  return bytes;
}

for (;;) {
  const size = new codec.Reader(read(4)).fixed32();
  const result = answer(codec.fromBinary(Request, read(size)));
  const body = codec.toBinary(Response, codec.create(Response, { result }));
  const frame = new codec.Writer().fixed32(body.length).raw(body).finish();
  for (let done = 0; done < frame.length;) done += writeSync(1, frame, done);
}
