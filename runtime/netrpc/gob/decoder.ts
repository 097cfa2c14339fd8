// Reads gob values by the types that the peer defined, into the types that we expect. Where no
// type is expected, the same code skips the value.
//
// Nothing is allocated on the word of a count: each element takes at least one byte of the frame.
// Compound values are read asynchronously because one that holds an interface can span frames.
import { isUtf8 } from "node:buffer";
import { setOwn } from "../../../codec/shape.ts";
import { type Body, tooDeep } from "../codec.ts";
import type { Fields, GoField, GoMap, GoScalar, GoSlice, GoStruct, GoType } from "../go_types.ts";
import { MessageBuilder, setField } from "../message_builder.ts";
import type { Limits } from "../options.ts";
import { fitFloat, fitInteger } from "../scalars.ts";
import type { GobStream } from "./stream.ts";
import { WIRE_KINDS, type WireStruct, type WireType } from "./wire_types.ts";

const NOTHING: GoStruct = { kind: "struct", name: "", goName: "", fields: [], create: () => ({}) };

const fieldsByName = new WeakMap<GoStruct, Map<string, GoField>>();

function fieldsOf(type: GoStruct): Map<string, GoField> {
  let fields = fieldsByName.get(type);
  if (!fields) {
    fieldsByName.set(type, fields = new Map(type.fields.map((field) => [field.goName, field])));
  }
  return fields;
}

/** Reads the stream's next value as `type`, or skips it. Rejects on a bad frame. */
export async function decodeValue(
  stream: GobStream,
  type: GoStruct | undefined,
  limits: Limits,
): Promise<Body> {
  const builder = new MessageBuilder(type ?? NOTHING, limits);
  const decoder = new ValueDecoder(stream, builder, limits);
  const message = await decoder.whole(await stream.startValue(), type, 0);
  stream.endFrame();
  return type && builder.result(message);
}

class ValueDecoder {
  readonly #stream: GobStream;
  readonly #builder: MessageBuilder;
  readonly #limits: Limits;

  constructor(stream: GobStream, builder: MessageBuilder, limits: Limits) {
    this.#stream = stream;
    this.#builder = builder;
    this.#limits = limits;
  }

  /** Reads a value that stands alone. Unless it is a struct, a zero comes first. */
  whole(wire: WireType, type: GoType | undefined, depth: number): unknown {
    if (wire.kind !== "struct" && this.#stream.reader.uint() !== 0) {
      throw new Error("a lone value has a field number");
    }
    return this.#value(wire, type, depth);
  }

  /** Returns a scalar at once, and a promise of anything else. */
  #value(wire: WireType, type: GoType | undefined, depth: number): unknown {
    if (type && wire.kind !== (WIRE_KINDS[type.kind as GoScalar["kind"]] ?? type.kind)) {
      type = this.#builder.mismatch(type, `a gob ${wire.kind}`);
    }
    switch (wire.kind) {
      case "struct":
        return this.#struct(wire, type as GoStruct | undefined, this.#deeper(depth));
      case "slice":
        return this.#slice(wire.element, type as GoSlice | undefined, this.#deeper(depth));
      case "map":
        return this.#map(wire.key, wire.element, type as GoMap | undefined, this.#deeper(depth));
      case "interface":
        return this.#skipInterface(this.#deeper(depth));
      default:
        return this.#scalar(wire, type as GoScalar | undefined);
    }
  }

  #deeper(depth: number): number {
    if (depth >= this.#limits.maxDepth) throw tooDeep(this.#limits);
    return depth + 1;
  }

  async #struct(wire: WireStruct, type: GoStruct | undefined, depth: number): Promise<unknown> {
    const { path } = this.#builder;
    const message = type && this.#builder.create(type);
    const fields = type && fieldsOf(type);
    for (let at = -1; (at = this.#stream.reader.field(at, wire.fields.length)) >= 0;) {
      const field = fields?.get(wire.fields[at].name);
      if (field) path.push(field);
      let value = this.#value(this.#stream.typeOf(wire.fields[at].id), field?.type, depth);
      if (value instanceof Promise) value = await value;
      if (!field) continue;
      setField(message!, field, value);
      path.pop();
    }
    return message;
  }

  async #slice(elementId: number, type: GoSlice | undefined, depth: number): Promise<unknown> {
    const { path } = this.#builder;
    const element = this.#stream.typeOf(elementId);
    const items: unknown[] = [];
    for (let index = 0, count = this.#stream.reader.uint(); index < count; index++) {
      path.push(index);
      let item = this.#value(element, type?.element, depth);
      if (item instanceof Promise) item = await item;
      if (type) items.push(item);
      path.pop();
    }
    return items;
  }

  async #map(
    keyId: number,
    elementId: number,
    type: GoMap | undefined,
    depth: number,
  ): Promise<unknown> {
    const { path } = this.#builder;
    const entries: Fields = {};
    for (let index = 0, count = this.#stream.reader.uint(); index < count; index++) {
      const key = await this.#value(this.#stream.typeOf(keyId), type?.key, depth);
      const name = typeof key === "object" ? "" : String(key);
      path.push(name);
      const item = await this.#value(this.#stream.typeOf(elementId), type?.element, depth);
      if (type) setOwn(entries, name, item);
      path.pop();
    }
    return entries;
  }

  /** An interface is the name of a type, then a value of it. Nil has an empty name. */
  async #skipInterface(depth: number): Promise<void> {
    if (this.#stream.reader.bytes().length === 0) return;
    await this.whole(await this.#stream.startDynamicValue(), undefined, depth);
  }

  #scalar(wire: WireType, type: GoScalar | undefined): unknown {
    const { reader } = this.#stream;
    switch (wire.kind) {
      case "bool":
        return reader.uint() > 0;
      case "int":
      case "uint": {
        const value = reader[wire.kind]();
        return type && (fitInteger(type, value) ?? this.#builder.mismatch(type, String(value)));
      }
      case "float": {
        const value = reader.float();
        return type && (fitFloat(type, value) ?? this.#builder.mismatch(type, String(value)));
      }
      case "complex":
        reader.float();
        return reader.float();
      default: {
        const bytes = reader.bytes();
        if (!type) return undefined;
        if (type.kind === "bytes") return new Uint8Array(bytes);
        if (type.strict && !isUtf8(bytes)) return this.#builder.mismatch(type, "invalid UTF-8");
        return bytes.toString();
      }
    }
  }
}
