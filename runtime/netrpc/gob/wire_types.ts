// The type definitions that a gob stream sends ahead of its values. Each is itself a gob struct.
import type { GoScalar } from "../go_types.ts";
import type { GobReader, GobWriter } from "./primitives.ts";

/** The types that need no definition. The id of each is its index plus one. */
const BUILT_IN = [
  "bool",
  "int",
  "uint",
  "float",
  "bytes",
  "string",
  "complex",
  "interface",
] as const;

/** The lowest id that a stream may define. */
export const FIRST_ID = 64;

/** Far more than any real struct has. Each costs a peer one byte, and us an object. */
const MAX_FIELDS = 65_535;

export interface WireStruct {
  readonly kind: "struct";
  readonly fields: readonly { readonly name: string; readonly id: number }[];
}

/** A type that refers to others, by their ids. */
export type WireCompound =
  | WireStruct
  | { readonly kind: "slice"; readonly element: number }
  | { readonly kind: "map"; readonly key: number; readonly element: number };

/** A type as the peer described it. An `opaque` one encodes itself, as `time.Time` does. */
export type WireType = WireCompound | { readonly kind: (typeof BUILT_IN)[number] | "opaque" };

/** The built-in type that carries each scalar. Gob does not tell sizes apart. */
export const WIRE_KINDS: Record<GoScalar["kind"], (typeof BUILT_IN)[number]> = {
  bool: "bool",
  bytes: "bytes",
  float32: "float",
  float64: "float",
  int32: "int",
  int64: "int",
  string: "string",
  uint32: "uint",
  uint64: "uint",
};

/** The id of the type that carries a scalar. */
export function scalarId({ kind }: GoScalar): number {
  return BUILT_IN.indexOf(WIRE_KINDS[kind]) + 1;
}

/** What a stream knows at its start, by id. */
export function builtInTypes(): Map<number, WireType> {
  return new Map(BUILT_IN.map((kind, index) => [index + 1, { kind }]));
}

/** Reads a definition: a struct with one field for each kind of type, of which one is set. */
export function readWireType(reader: GobReader): WireType {
  const struct = (...fields: (() => unknown)[]) => {
    for (let at = -1; (at = reader.field(at, fields.length)) >= 0;) fields[at]();
  };
  const int = () => Number(reader.int());
  const nameAndId = () => {
    const pair = { name: "", id: 0 };
    struct(() => pair.name = reader.bytes().toString(), () => pair.id = int());
    return pair;
  };
  const slice = (...rest: (() => unknown)[]): WireType => {
    const type = { kind: "slice" as const, element: 0 };
    struct(nameAndId, () => type.element = int(), ...rest);
    return type;
  };
  // An array's values look like a slice's, so its length is of no use.
  const array = () => slice(int);
  const fields = (): WireType => {
    const fields: ReturnType<typeof nameAndId>[] = [];
    struct(nameAndId, () => {
      const count = reader.uint();
      if (count > MAX_FIELDS) throw new Error(`a struct type has more than ${MAX_FIELDS} fields`);
      while (fields.length < count) fields.push(nameAndId());
    });
    return { kind: "struct", fields };
  };
  const map = (): WireType => {
    const type = { kind: "map" as const, key: 0, element: 0 };
    struct(nameAndId, () => type.key = int(), () => type.element = int());
    return type;
  };
  const opaque = (): WireType => (struct(nameAndId), { kind: "opaque" });

  const found: WireType[] = [];
  const kinds = [array, slice, fields, map, opaque, opaque, opaque];
  struct(...kinds.map((read) => () => found.push(read())));
  if (found.length !== 1) throw new Error(`a type definition holds ${found.length} types`);
  return found[0];
}

/** Writes a definition. Each `uint(1)` steps to the next field, and `uint(0)` ends a struct. */
export function writeWireType(
  writer: GobWriter,
  id: number,
  name: string,
  type: WireCompound,
): void {
  const nameAndId = (name: string, id: number) =>
    writer.uint(1).string(name).uint(1).int(id).uint(0);
  writer.uint({ slice: 2, struct: 3, map: 4 }[type.kind]).uint(1);
  nameAndId(name, id);
  if (type.kind === "map") writer.uint(1).int(type.key);
  if (type.kind !== "struct") writer.uint(1).int(type.element);
  else if (type.fields.length > 0) {
    writer.uint(1).uint(type.fields.length);
    for (const field of type.fields) nameAndId(field.name, field.id);
  }
  writer.uint(0).uint(0);
}
