// Descriptors, boiled down to what the interpreter and the compilers need to know.
import { create as libraryCreate, ScalarType } from "@bufbuild/protobuf";
import type { DescEnum, DescExtension, DescField, DescMessage } from "@bufbuild/protobuf";
import { protoCamelCase, scalarZeroValue } from "@bufbuild/protobuf/reflect";
import { FeatureSet_FieldPresence as Presence, isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { tagOf, WireType } from "./wire/wire_type.ts";

/** A message, or a map, as the codec sees it. */
// deno-lint-ignore no-explicit-any -- The layout, not the type checker, knows what each holds.
export type Data = Record<string, any>;

const WIRE_TYPES = {
  double: WireType.Bit64,
  float: WireType.Bit32,
  int32: WireType.Varint,
  int64: WireType.Varint,
  uint32: WireType.Varint,
  uint64: WireType.Varint,
  sint32: WireType.Varint,
  sint64: WireType.Varint,
  fixed32: WireType.Bit32,
  fixed64: WireType.Bit64,
  sfixed32: WireType.Bit32,
  sfixed64: WireType.Bit64,
  bool: WireType.Varint,
  string: WireType.LengthDelimited,
  bytes: WireType.LengthDelimited,
} as const;

/** A scalar type, by the name of its method on `Reader` and `Writer`. */
export type Scalar = keyof typeof WIRE_TYPES;

/** One scalar or enum value on the wire. An enum is an `int32`. */
export interface ScalarItem {
  readonly type: Scalar;
  readonly tag: number;
  /** What an unset field reads as: its declared default, or else zero. */
  readonly zero: unknown;
  /** A 64-bit integer that is held as text (`jstype = JS_STRING`). */
  readonly asString: boolean;
  readonly strictUtf8: boolean;
  readonly enum: DescEnum | undefined;
}

/** One message on the wire. */
export interface MessageItem {
  readonly type: "message";
  readonly tag: number;
  readonly message: DescMessage;
  readonly group: boolean;
  /** How the field holds it: as it is, as a wrapper's bare value, or as a `JsonObject`. */
  readonly held: "message" | "unwrapped" | "json";
}

/** A singular value, a list item, or a map's key or value. */
export type Item = ScalarItem | MessageItem;

/** A field or an extension. */
export interface Field {
  readonly name: string;
  readonly jsonName: string;
  readonly number: number;
  /** The property that holds it, or its `case` in a oneof. */
  readonly property: string;
  readonly oneof: { readonly name: string; readonly property: string } | undefined;
  readonly kind: "single" | "list" | "map";
  readonly item: Item;
  /** Set for maps only. */
  readonly key: ScalarItem | undefined;
  /** The tag of a map entry, or of a packed run if the items can be packed; otherwise 0. */
  readonly runTag: number;
  readonly packed: boolean;
  /** Whether being unset differs from being zero. */
  readonly presence: boolean;
  readonly required: boolean;
  /** Whether `emitNullForUnset` applies. */
  readonly nullable: boolean;
}

/** A message type, or a stand-in for one that has only some of its fields. */
export interface Layout {
  readonly desc: DescMessage;
  readonly typeName: string;
  /** In the order of their numbers. */
  readonly fields: readonly Field[];
  /** In the order of their declarations. */
  readonly declared: readonly Field[];
  readonly byNumber: ReadonlyMap<number, Field>;
  /** By JSON name and by `.proto` name. */
  readonly byName: ReadonlyMap<string, Field>;
  /** Holds the defaults of fields with presence, if this type has any. */
  readonly prototype: Data;
  /** For the layout of a field or an extension, that field. */
  readonly sole: Field | undefined;
}

/** What has a layout: a message, or one field of it, which brings the rest of its oneof along. */
export type Subject = DescMessage | DescField | DescExtension;

const layouts = new WeakMap<Subject, Layout>();

/** The layout of `subject`. The types that it refers to are not visited. */
export function layoutOf(subject: Subject): Layout {
  let layout = layouts.get(subject);
  if (layout === undefined) layouts.set(subject, layout = buildLayout(subject));
  return layout;
}

function buildLayout(subject: Subject): Layout {
  if (subject.kind === "extension") {
    const field = buildField(subject, "value", undefined);
    return assemble(subject.extendee, [field], Object.prototype, field);
  }
  if (subject.kind === "field") {
    const { desc, declared, byNumber, prototype } = layoutOf(subject.parent);
    const sole = byNumber.get(subject.number)!;
    const fields = declared.filter((f) => f === sole || (f.oneof && f.oneof === sole.oneof));
    return assemble(desc, fields, prototype, sole);
  }
  const claim = namespace();
  const fields = subject.members.flatMap((member) => {
    const property = claim(member.localName);
    if (member.kind === "field") return buildField(member, property, undefined);
    const claimCase = namespace();
    const oneof = { name: member.name, property };
    return member.fields.map((field) => buildField(field, claimCase(field.localName), oneof));
  });
  return assemble(subject, fields, prototypeOf(subject, fields), undefined);
}

/** Keeps `net_weight` and `netWeight` apart as generated code does: the later one gets `$1`. */
function namespace(): (name: string) => string {
  const taken = new Set(["$typeName", "$unknown", "__proto__"]);
  return (wanted) => {
    let name = wanted;
    for (let suffix = 1; taken.has(name); suffix++) name = `${wanted}$${suffix}`;
    taken.add(name);
    return name;
  };
}

/** The library's own prototype wherever it is right, so that its messages and ours are alike. */
function prototypeOf(desc: DescMessage, fields: Field[]): Data {
  const theirs = Object.getPrototypeOf(libraryCreate(desc));
  if (theirs === Object.prototype) return theirs;
  const defaults = fields.filter((f) =>
    f.kind === "single" && !f.oneof && f.item.type !== "message"
  );
  if (defaults.every((field) => Object.hasOwn(theirs, field.property))) return theirs;
  return Object.fromEntries(defaults.map((f) => [f.property, (f.item as ScalarItem).zero]));
}

function assemble(desc: DescMessage, declared: Field[], prototype: Data, sole?: Field): Layout {
  return {
    desc,
    typeName: desc.typeName,
    fields: [...declared].sort((a, b) => a.number - b.number),
    declared,
    byNumber: new Map(declared.map((field) => [field.number, field])),
    // Where one field's JSON name is another's `.proto` name, the JSON name wins.
    byName: new Map([
      ...declared.map((field) => [field.name, field] as const),
      ...declared.map((field) => [field.jsonName, field] as const),
    ]),
    prototype,
    sole,
  };
}

function buildField(
  desc: DescField | DescExtension,
  property: string,
  oneof: Field["oneof"],
): Field {
  const kind = desc.fieldKind === "list" || desc.fieldKind === "map" ? desc.fieldKind : "single";
  const item = desc.message ? messageItem(desc, desc.message) : scalarItem(desc);
  const packable = kind === "list" && item.type !== "message" &&
    WIRE_TYPES[item.type] !== WireType.LengthDelimited;
  const presence = kind === "single" && desc.presence !== Presence.IMPLICIT;
  return {
    name: desc.kind === "extension" ? desc.jsonName : desc.name,
    // Descriptors embedded by the C++ and Python generators leave the default JSON name out.
    jsonName: desc.jsonName || protoCamelCase(desc.name),
    number: desc.number,
    property,
    oneof,
    kind,
    item,
    key: desc.fieldKind === "map" ? plainItem(desc, desc.mapKey, 1) : undefined,
    runTag: packable || kind === "map" ? tagOf(desc.number, WireType.LengthDelimited) : 0,
    packed: packable && desc.fieldKind === "list" && desc.packed,
    presence,
    required: desc.presence === Presence.LEGACY_REQUIRED,
    nullable: presence && !oneof && !desc.proto.proto3Optional,
  };
}

function messageItem(desc: DescField | DescExtension, message: DescMessage): MessageItem {
  const group = "delimitedEncoding" in desc && desc.delimitedEncoding === true;
  const number = desc.fieldKind === "map" ? 2 : desc.number;
  const unwrapped = desc.fieldKind === "message" && !desc.oneof && isWrapperDesc(message);
  const json = message.typeName === "google.protobuf.Struct" &&
    desc.parent?.typeName !== "google.protobuf.Value";
  return {
    type: "message",
    tag: tagOf(number, group ? WireType.StartGroup : WireType.LengthDelimited),
    message,
    group,
    held: unwrapped ? "unwrapped" : json ? "json" : "message",
  };
}

function scalarItem(desc: DescField | DescExtension): ScalarItem {
  const scalar = desc.scalar ?? ScalarType.INT32;
  const item = plainItem(desc, scalar, desc.fieldKind === "map" ? 2 : desc.number);
  const asString = "longAsString" in desc && desc.longAsString && item.type.endsWith("64");
  const singular = desc.fieldKind === "scalar" || desc.fieldKind === "enum";
  const zero = (singular ? desc.getDefaultValue() : undefined) ?? desc.enum?.values[0]?.number ??
    item.zero;
  return { ...item, zero: asString ? String(zero) : zero, asString, enum: desc.enum };
}

function plainItem(
  desc: DescField | DescExtension,
  scalar: ScalarType,
  number: number,
): ScalarItem {
  const type = ScalarType[scalar].toLowerCase() as Scalar;
  return {
    type,
    tag: tagOf(number, WIRE_TYPES[type]),
    zero: scalarZeroValue(scalar, false),
    asString: false,
    strictUtf8: desc.utf8Validation,
    enum: undefined,
  };
}
