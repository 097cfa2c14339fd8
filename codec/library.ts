// What `@bufbuild/protobuf` already does well, under its own names and with its own documentation.
// These are aliases marked `@ignore`, not re-exports, because `deno doc --lint` would follow a
// re-export into the library and fail on its declarations. Public signatures take them from here.
import * as es from "@bufbuild/protobuf";

/** @ignore */ export const clearExtension: typeof es.clearExtension = es.clearExtension;
/** @ignore */ export const clearField: typeof es.clearField = es.clearField;
/** @ignore */ export const clone: typeof es.clone = es.clone;
/** @ignore */ export const createFileRegistry: typeof es.createFileRegistry =
  es.createFileRegistry;
/** @ignore */ export const createMutableRegistry: typeof es.createMutableRegistry =
  es.createMutableRegistry;
/** @ignore */ export const createRegistry: typeof es.createRegistry = es.createRegistry;
/** @ignore */ export const enumFromJson: typeof es.enumFromJson = es.enumFromJson;
/** @ignore */ export const enumToJson: typeof es.enumToJson = es.enumToJson;
/** @ignore */ export const equals: typeof es.equals = es.equals;
/** @ignore */ export const getExtension: typeof es.getExtension = es.getExtension;
/** @ignore */ export const getOption: typeof es.getOption = es.getOption;
/** @ignore */ export const hasExtension: typeof es.hasExtension = es.hasExtension;
/** @ignore */ export const hasOption: typeof es.hasOption = es.hasOption;
/** @ignore */ export const isEnumJson: typeof es.isEnumJson = es.isEnumJson;
/** @ignore */ export const isFieldSet: typeof es.isFieldSet = es.isFieldSet;
/** @ignore */ export const isMessage: typeof es.isMessage = es.isMessage;
/** @ignore */ export const isUnknownEnum: typeof es.isUnknownEnum = es.isUnknownEnum;
/** @ignore */ export const maximumEdition: typeof es.maximumEdition = es.maximumEdition;
/** @ignore */ export const merge: typeof es.merge = es.merge;
/** @ignore */ export const minimumEdition: typeof es.minimumEdition = es.minimumEdition;
/** @ignore */ export const protoInt64: typeof es.protoInt64 = es.protoInt64;
/** @ignore */ export const ScalarType: typeof es.ScalarType = es.ScalarType;
/** @ignore */ export const setExtension: typeof es.setExtension = es.setExtension;

/** @ignore */ export type AnyDesc = es.AnyDesc;
/** @ignore */ export type DescComments = es.DescComments;
/** @ignore */ export type DescEnum = es.DescEnum;
/** @ignore */ export type DescEnumValue = es.DescEnumValue;
/** @ignore */ export type DescExtension = es.DescExtension;
/** @ignore */ export type DescField = es.DescField;
/** @ignore */ export type DescFile = es.DescFile;
/** @ignore */ export type DescMessage = es.DescMessage;
/** @ignore */ export type DescMethod = es.DescMethod;
/** @ignore */ export type DescMethodBiDiStreaming<
  I extends DescMessage = DescMessage,
  O extends DescMessage = DescMessage,
> = es.DescMethodBiDiStreaming<I, O>;
/** @ignore */ export type DescMethodClientStreaming<
  I extends DescMessage = DescMessage,
  O extends DescMessage = DescMessage,
> = es.DescMethodClientStreaming<I, O>;
/** @ignore */ export type DescMethodServerStreaming<
  I extends DescMessage = DescMessage,
  O extends DescMessage = DescMessage,
> = es.DescMethodServerStreaming<I, O>;
/** @ignore */ export type DescMethodStreaming<
  I extends DescMessage = DescMessage,
  O extends DescMessage = DescMessage,
> = es.DescMethodStreaming<I, O>;
/** @ignore */ export type DescMethodUnary<
  I extends DescMessage = DescMessage,
  O extends DescMessage = DescMessage,
> = es.DescMethodUnary<I, O>;
/** @ignore */ export type DescOneof = es.DescOneof;
/** @ignore */ export type DescService = es.DescService;
/** @ignore */ export type EnumJsonType<Desc extends DescEnum> = es.EnumJsonType<Desc>;
/** @ignore */ export type EnumShape<Desc extends DescEnum> = es.EnumShape<Desc>;
/** @ignore */ export type Extendee<Desc extends DescExtension> = es.Extendee<Desc>;
/** @ignore */ export type ExtensionValueShape<Desc extends DescExtension> = es.ExtensionValueShape<
  Desc
>;
/** @ignore */ export type FileRegistry = es.FileRegistry;
/** @ignore */ export type JsonObject = es.JsonObject;
/** @ignore */ export type JsonValue = es.JsonValue;
/** @ignore */ export type Message<TypeName extends string = string> = es.Message<TypeName>;
/** @ignore */ export type MessageInitShape<Desc extends DescMessage> = es.MessageInitShape<Desc>;
/** @ignore */ export type MessageJsonType<Desc extends DescMessage> = es.MessageJsonType<Desc>;
/** @ignore */ export type MessageShape<Desc extends DescMessage> = es.MessageShape<Desc>;
/** @ignore */ export type MessageValidType<Desc extends DescMessage> = es.MessageValidType<Desc>;
/** @ignore */ export type MutableRegistry = es.MutableRegistry;
/** @ignore */ export type Registry = es.Registry;
/** @ignore */ export type ScalarType = es.ScalarType;
/** @ignore */ export type SupportedEdition = es.SupportedEdition;
/** @ignore */ export type UnknownEnum = es.UnknownEnum;
/** @ignore */ export type UnknownField = es.UnknownField;
