import * as es from "@bufbuild/protobuf";
import type { DescField, DescMessage } from "@bufbuild/protobuf";

/** How JSON is read. */
export interface JsonReadOptions extends Partial<es.JsonReadOptions> {
  /**
   * Narrows `ignoreUnknownFields`: still refuse an unknown enum name, and a key that differs from
   * a real field only by letter case or underscores.
   */
  rejectNearMisses?: boolean;
}

/** How JSON is written. */
export interface JsonWriteOptions extends Partial<es.JsonWriteOptions> {
  /** Write `null` for unset fields that have presence, outside oneofs and proto3 `optional`. */
  emitNullForUnset?: boolean;
}

/** Turns ProtoJSON text into wire bytes. */
export function jsonToBinary(
  schema: DescMessage,
  text: string,
  options?: JsonReadOptions,
): Uint8Array {
  return es.toBinary(schema, es.fromJsonString(schema, text, options));
}

/** Turns wire bytes into ProtoJSON text. */
export function binaryToJson(
  schema: DescMessage,
  bytes: Uint8Array,
  options?: JsonWriteOptions,
): string {
  return es.toJsonString(schema, es.fromBinary(schema, bytes), options);
}

/** Turns the JSON value of one field into the bytes of its parent message with only that set. */
export function fieldJsonToBinary(
  field: DescField,
  text: string,
  options?: JsonReadOptions,
): Uint8Array {
  const json = { [field.name]: JSON.parse(text) };
  return es.toBinary(field.parent, es.fromJson(field.parent, json, options));
}

/** The JSON value of one field, from its parent's bytes; an unset field gives its zero value. */
export function binaryToFieldJson(
  field: DescField,
  bytes: Uint8Array,
  options?: JsonWriteOptions,
): string {
  const json = JSON.parse(binaryToJson(field.parent, bytes, options));
  const zero = field.fieldKind === "list" ? [] : {};
  return JSON.stringify(json[field.name] ?? json[field.jsonName] ?? zero);
}
