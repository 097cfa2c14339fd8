// The Go structs that protoc-gen-go makes for messages. Both codecs work from this model.
import { type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { FeatureSet_FieldPresence, isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { create } from "../../codec/mod.ts";
import { goFieldNames, goName } from "./go_names.ts";

export type IntegerKind = "int32" | "uint32" | "int64" | "uint64";

export interface GoScalar {
  readonly kind: IntegerKind | "bool" | "float32" | "float64" | "string" | "bytes";
  /** A 64-bit integer that messages hold as text (`jstype = JS_STRING`). */
  readonly asString?: boolean;
  /** A string that must be valid UTF-8. In others, bad bytes become U+FFFD. */
  readonly strict?: boolean;
}

export interface GoSlice {
  readonly kind: "slice";
  readonly element: GoType;
}

export interface GoMap {
  readonly kind: "map";
  readonly key: GoScalar;
  readonly element: GoType;
}

export interface GoStruct {
  readonly kind: "struct";
  /** The name in errors: the message's full name. */
  readonly name: string;
  readonly goName: string;
  readonly fields: readonly GoField[];
  /** Makes the message with nothing set. */
  create(): Fields;
}

export interface GoField {
  /** The name in the `.proto` file, which is also the JSON key. */
  readonly name: string;
  readonly goName: string;
  /** Where a message holds the value. */
  readonly property: string;
  readonly type: GoType;
  /** Whether zero differs from unset, so that it is worth sending. */
  readonly pointer?: boolean;
  /** A wrapper such as `StringValue`: a struct in Go, but its bare value in a message. */
  readonly unboxed?: boolean;
}

export type GoType = GoScalar | GoSlice | GoMap | GoStruct;

/** A message, or an init object, seen as its properties. */
export type Fields = Record<string, unknown>;

const KINDS: Record<ScalarType, GoScalar["kind"]> = {
  [ScalarType.BOOL]: "bool",
  [ScalarType.BYTES]: "bytes",
  [ScalarType.DOUBLE]: "float64",
  [ScalarType.FIXED32]: "uint32",
  [ScalarType.FIXED64]: "uint64",
  [ScalarType.FLOAT]: "float32",
  [ScalarType.INT32]: "int32",
  [ScalarType.INT64]: "int64",
  [ScalarType.SFIXED32]: "int32",
  [ScalarType.SFIXED64]: "int64",
  [ScalarType.SINT32]: "int32",
  [ScalarType.SINT64]: "int64",
  [ScalarType.STRING]: "string",
  [ScalarType.UINT32]: "uint32",
  [ScalarType.UINT64]: "uint64",
};

const structs = new WeakMap<DescMessage, GoStruct>();

/** The struct for a message. Throws if it holds a oneof at any depth. */
export function goStruct(root: DescMessage): GoStruct {
  // Nothing is cached until every struct is whole. The loop also visits what it adds.
  const added = new Map<DescMessage, GoStruct & { fields: GoField[] }>();
  const structOf = (message: DescMessage): GoStruct => {
    const known = structs.get(message) ?? added.get(message);
    if (known) return known;
    const struct = {
      kind: "struct" as const,
      name: message.typeName,
      goName: goName(message.name),
      fields: [],
      create: () => create(message),
    };
    added.set(message, struct);
    return struct;
  };
  const result = structOf(root);
  for (const [message, { fields }] of added) {
    for (const [field, name] of goFieldNames(message)) fields.push(goField(field, name, structOf));
  }
  added.forEach((struct, message) => structs.set(message, struct));
  return result;
}

function goField(
  field: DescField,
  goName: string,
  structOf: (message: DescMessage) => GoStruct,
): GoField {
  if (field.oneof) throw new TypeError(`Cannot carry ${field.oneof} over net/rpc`);
  const scalar = (type: ScalarType): GoScalar => ({
    kind: KINDS[type],
    asString: "longAsString" in field && field.longAsString,
    strict: field.utf8Validation,
  });
  const element = field.message
    ? structOf(field.message)
    : scalar(field.scalar ?? ScalarType.INT32);
  return {
    name: field.name,
    goName,
    property: field.localName,
    type: field.fieldKind === "list"
      ? { kind: "slice", element }
      : field.fieldKind === "map"
      ? { kind: "map", key: scalar(field.mapKey), element }
      : element,
    pointer: field.presence !== FeatureSet_FieldPresence.IMPLICIT,
    unboxed: field.fieldKind === "message" && isWrapperDesc(field.message),
  };
}

/** A type as Go spells it, such as `map[string][]byte`. */
export function typeName(type: GoType): string {
  switch (type.kind) {
    case "struct":
      return `*${type.goName}`;
    case "slice":
      return `[]${typeName(type.element)}`;
    case "map":
      return `map[${type.key.kind}]${typeName(type.element)}`;
    default:
      return type.kind === "bytes" ? "[]byte" : type.kind;
  }
}
