/**
 * A Protobuf codec on the schemas and message shapes of `@bufbuild/protobuf`.
 *
 * @module
 */
export {
  clone,
  create,
  equals,
  fromBinary,
  fromJson,
  fromJsonString,
  toBinary,
  toJson,
  toJsonString,
} from "@bufbuild/protobuf";
export { binaryToJson, jsonToBinary } from "./transcode.ts";
export type { JsonReadOptions, JsonWriteOptions } from "./transcode.ts";
