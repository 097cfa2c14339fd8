// The names that protoc-gen-go gives to things. Gob matches fields by them.
import type { DescField, DescMessage } from "@bufbuild/protobuf";

/** The methods of generated structs, which no field may be named after. */
const METHODS = [
  "Descriptor",
  "ExtensionMap",
  "ExtensionRangeArray",
  "Marshal",
  "ProtoMessage",
  "Reset",
  "String",
  "Unmarshal",
];

/** The exported Go name for a Protobuf name: `user_id2x` is `UserId2X`, and `_id` is `XId`. */
export function goName(name: string): string {
  return name.replace(
    /(?:^_?|_|(?<=\d))([a-z])|^_/g,
    (match, letter = "", at) => (at === 0 && match[0] === "_" ? "X" : "") + letter.toUpperCase(),
  );
}

/** The name of each field, with `_` added while it or its getter clashes with an earlier name. */
export function goFieldNames(message: DescMessage): Map<DescField, string> {
  const taken = new Set(METHODS);
  return new Map(message.fields.map((field) => {
    let name = goName(field.name);
    while (taken.has(name) || taken.has(`Get${name}`)) name += "_";
    taken.add(name).add(`Get${name}`);
    if (field.proto.proto3Optional) {
      // The oneof that protoc wraps around the field takes a name too, and frees its getter's.
      let oneof = goName(message.proto.oneofDecl[field.proto.oneofIndex].name);
      while (taken.has(oneof)) oneof += "_";
      taken.add(oneof).delete(`Get${oneof}`);
    }
    return [field, name];
  }));
}
