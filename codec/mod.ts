/**
 * A Protobuf codec on the schemas and message shapes of `@bufbuild/protobuf`: import these names
 * from here instead. Each type is compiled to JavaScript when it is first used.
 *
 * @module
 */
export { fromBinary, mergeFromBinary, sizeOf, toBinary } from "./binary.ts";
export { type CodecConfiguration, configureCodec } from "./compile/code.ts";
export { CodecError, type CodecErrorOptions } from "./error.ts";
export { create, discardUnknown, reset } from "./message.ts";
export type {
  BinaryReadOptions,
  BinaryWriteOptions,
  JsonReadOptions,
  JsonToBinaryOptions,
  JsonWriteOptions,
  JsonWriteStringOptions,
} from "./options.ts";
export {
  fromJson,
  fromJsonString,
  type JsonOf,
  mergeFromJson,
  mergeFromJsonString,
  toJson,
  toJsonString,
} from "./proto_json.ts";
export {
  type SizeDelimitedDecodeOptions,
  sizeDelimitedDecodeStream,
  sizeDelimitedEncode,
} from "./size_delimited.ts";
export {
  fromText,
  mergeFromText,
  type TextReadOptions,
  type TextWriteOptions,
  toText,
} from "./text_format.ts";
export { binaryToJson, jsonToBinary } from "./transcode.ts";
export { Reader } from "./wire/reader.ts";
export { WireType } from "./wire/wire_type.ts";
export { Writer } from "./wire/writer.ts";

export {
  clearExtension,
  clearField,
  clone,
  createFileRegistry,
  createMutableRegistry,
  createRegistry,
  enumFromJson,
  enumToJson,
  equals,
  getExtension,
  getOption,
  hasExtension,
  hasOption,
  isEnumJson,
  isFieldSet,
  isMessage,
  isUnknownEnum,
  maximumEdition,
  merge,
  minimumEdition,
  protoInt64,
  ScalarType,
  setExtension,
} from "@bufbuild/protobuf";
export type {
  AnyDesc,
  DescComments,
  DescEnum,
  DescEnumValue,
  DescExtension,
  DescField,
  DescFile,
  DescMessage,
  DescMethod,
  DescMethodBiDiStreaming,
  DescMethodClientStreaming,
  DescMethodServerStreaming,
  DescMethodStreaming,
  DescMethodUnary,
  DescOneof,
  DescService,
  EnumJsonType,
  EnumShape,
  Extendee,
  ExtensionValueShape,
  FileRegistry,
  JsonObject,
  JsonValue,
  Message,
  MessageInitShape,
  MessageJsonType,
  MessageShape,
  MessageValidType,
  MutableRegistry,
  Registry,
  SupportedEdition,
  UnknownEnum,
  UnknownField,
} from "@bufbuild/protobuf";
