import { type GoStruct, type GoType, typeName } from "../go_types.ts";
import type { GoValue, MapValue, StructValue } from "../go_values.ts";
import type { Integer } from "../scalars.ts";
import { GobWriter } from "./primitives.ts";
import { FIRST_ID, scalarId, type WireCompound, writeWireType } from "./wire_types.ts";

/** The most that a type id adds to a frame. */
export const MAX_ID_BYTES = 4;

/** The sending half of a gob stream, which defines each type once. */
export class GobEncoder {
  /** Structs by identity, slices and maps by the ids of their parts. */
  readonly #ids = new Map<GoStruct | string, number>();

  /** Appends the frame of a value from `encodeStruct`, after any definitions that it needs. */
  write(out: GobWriter, type: GoStruct, value: Uint8Array): void {
    const id = new GobWriter().int(this.#idOf(out, type)).finish();
    out.uint(id.length + value.length).raw(id).raw(value);
  }

  #idOf(out: GobWriter, type: GoType): number {
    switch (type.kind) {
      case "struct":
        return this.#define(out, type, type.goName, () => ({
          kind: "struct",
          fields: type.fields.map((field) => ({
            name: field.goName,
            id: this.#idOf(out, field.type),
          })),
        }));
      case "slice":
      case "map": {
        const element = this.#idOf(out, type.element);
        const wire: WireCompound = type.kind === "map"
          ? { kind: "map", key: scalarId(type.key), element }
          : { kind: "slice", element };
        return this.#define(out, JSON.stringify(wire), typeName(type), () => wire);
      }
      default:
        return scalarId(type);
    }
  }

  /** The id is taken before `describe` runs, so that a type can refer to itself. */
  #define(
    out: GobWriter,
    key: GoStruct | string,
    name: string,
    describe: () => WireCompound,
  ): number {
    const known = this.#ids.get(key);
    if (known) return known;
    const id = FIRST_ID + 1 + this.#ids.size;
    this.#ids.set(key, id);
    const frame = new GobWriter().int(-id);
    writeWireType(frame, id, name, describe());
    out.bytes(frame.finish());
    return id;
  }
}

/** The bytes of a value, which do not depend on the stream. */
export function encodeStruct(type: GoStruct, value: StructValue): Uint8Array {
  return writeValue(new GobWriter(), type, value).finish();
}

function writeValue(writer: GobWriter, type: GoType, value: GoValue): GobWriter {
  switch (type.kind) {
    case "struct": {
      let previous = -1;
      (value as StructValue).forEach((field, index) => {
        if (field === undefined) return;
        writeValue(writer.uint(index - previous), type.fields[index].type, field);
        previous = index;
      });
      return writer.uint(0);
    }
    case "slice":
      writer.uint((value as GoValue[]).length);
      for (const item of value as GoValue[]) writeValue(writer, type.element, item);
      return writer;
    case "map":
      writer.uint((value as MapValue).length);
      for (const [key, item] of value as MapValue) {
        writeValue(writeValue(writer, type.key, key), type.element, item);
      }
      return writer;
    case "bool":
      return writer.uint(value ? 1 : 0);
    case "int32":
    case "int64":
      return writer.int(value as Integer);
    case "uint32":
    case "uint64":
      return writer.uint(value as Integer);
    case "float32":
    case "float64":
      return writer.float(value as number);
    case "string":
      return writer.string(value as string);
    case "bytes":
      return writer.bytes(value as Uint8Array);
  }
}
