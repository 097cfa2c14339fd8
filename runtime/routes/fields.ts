// Finding fields by the names that rules and callers give them.
import type { DescField, DescMessage } from "@bufbuild/protobuf";

/** A field, after the singular message fields that lead to it. It is never empty. */
export type FieldPath = readonly DescField[];

export const FIELD_MASK = "google.protobuf.FieldMask";

/** The field that a path ends in. */
export function leafOf(path: FieldPath): DescField {
  return path[path.length - 1];
}

/** The type of a field that holds one message, and so can be passed through. */
export function singularMessage(field: DescField): DescMessage | undefined {
  return field.fieldKind === "message" ? field.message : undefined;
}

/** Whether a message is `Int32Value` or one of its kind. */
export function isWrapper({ typeName }: DescMessage): boolean {
  return /^google\.protobuf\.(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/.test(typeName);
}

/** Whether a message is a Timestamp, a Duration, a FieldMask or a wrapper: one piece of text. */
export function isTextual(message: DescMessage): boolean {
  return isWrapper(message) ||
    /^google\.protobuf\.(Timestamp|Duration|FieldMask)$/.test(message.typeName);
}

/** Whether a message is a Struct or a Value, whose JSON may have any keys. */
export function isFreeForm({ typeName }: DescMessage): boolean {
  return typeName === "google.protobuf.Struct" || typeName === "google.protobuf.Value";
}

/** The field with this name, else the one with this JSON name. */
export function fieldNamed(message: DescMessage, name: string): DescField | undefined {
  return namesOf(message).exact.get(name);
}

/** A field whose name differs from `name` at most by letter case or underscores. */
export function fieldNear(message: DescMessage, name: string): DescField | undefined {
  return namesOf(message).folded.get(fold(name));
}

const names = new WeakMap<DescMessage, Record<"exact" | "folded", Map<string, DescField>>>();

function namesOf(message: DescMessage): Record<"exact" | "folded", Map<string, DescField>> {
  let found = names.get(message);
  if (!found) {
    const exact = new Map([
      ...message.fields.map((field) => [field.jsonName, field] as const),
      ...message.fields.map((field) => [field.name, field] as const),
    ]);
    const folded = new Map(Array.from(exact, ([name, field]) => [fold(name), field]));
    names.set(message, found = { exact, folded });
  }
  return found;
}

function fold(name: string): string {
  return name.replaceAll("_", "").toLowerCase();
}
