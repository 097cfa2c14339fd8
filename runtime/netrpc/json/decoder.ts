// Reads JSON into messages as Go's encoding/json reads it into their structs.
import { Buffer } from "node:buffer";
import { setOwn } from "../../../codec/shape.ts";
import type { Body } from "../codec.ts";
import type { Fields, GoField, GoScalar, GoStruct, GoType } from "../go_types.ts";
import { MessageBuilder, setField } from "../message_builder.ts";
import type { Limits } from "../options.ts";
import type { Path } from "../path.ts";
import { fitFloat, parseInteger, show } from "../scalars.ts";
import type { Json, JsonNumber } from "./parser.ts";

const ZERO: JsonNumber = { digits: "0" };

/** What `null` stands for in a list or a map, where it cannot be left out. */
const ZEROS: Partial<Record<GoType["kind"], Json>> = {
  bool: false,
  bytes: "",
  string: "",
  struct: new Map(),
};

const lookups = new WeakMap<GoStruct, (key: string) => GoField | undefined>();

/** A key without its case. The long s is the one letter that Go folds and `toLowerCase` keeps. */
export function fold(key: string): string {
  return key.toLowerCase().replaceAll("\u017f", "s");
}

/** Finds the field with exactly this key, else the first that differs only in case. */
function fieldFor(type: GoStruct, key: string): GoField | undefined {
  let lookup = lookups.get(type);
  if (!lookup) {
    const exact = new Map(type.fields.map((field) => [field.name, field]));
    const folded = new Map(type.fields.toReversed().map((field) => [fold(field.name), field]));
    lookups.set(type, lookup = (key) => exact.get(key) ?? folded.get(fold(key)));
  }
  return lookup(key);
}

/** Makes a message of type `root`. Throws only if it would be too large. */
export function decodeJson(root: GoStruct, body: Json, limits: Limits): Body {
  const builder = new MessageBuilder(root, limits);
  return builder.result(convert(root, body));

  function at(step: Path[number], type: GoType, json: Json): unknown {
    builder.path.push(step);
    const value = convert(type, json);
    builder.path.pop();
    return value;
  }

  function convert(type: GoType, json: Json): unknown {
    json ??= ZEROS[type.kind] ?? ZERO;
    switch (type.kind) {
      case "struct": {
        if (!(json instanceof Map)) break;
        const message = builder.create(type);
        for (const [key, value] of json) {
          const field = fieldFor(type, key);
          if (field && value !== null) setField(message, field, at(field, field.type, value));
        }
        return message;
      }
      case "slice":
        if (!Array.isArray(json)) break;
        return json.map((item, index) => at(index, type.element, item));
      case "map": {
        if (!(json instanceof Map)) break;
        if (type.key.kind === "bool") return builder.mismatch(type, "JSON, which has no bool keys");
        const entries: Fields = {};
        for (const [text, item] of json) {
          const key = toKey(type.key, text) ?? builder.mismatch(type, `the key ${show(text)}`);
          setOwn(entries, String(key), at(text, type.element, item));
        }
        return entries;
      }
      default: {
        const value = toScalar(type, json);
        if (value !== undefined) return value;
      }
    }
    return builder.mismatch(type, describe(json));
  }
}

function isNumber(json: Json): json is JsonNumber {
  return typeof json === "object" && json !== null && "digits" in json;
}

function describe(json: Json): string {
  if (json instanceof Map) return "an object";
  return isNumber(json) ? show(json.digits).slice(1, -1) : show(json);
}

function toKey(type: GoScalar, text: string): unknown {
  return type.kind === "string" ? text : parseInteger(type, text);
}

function toScalar(type: GoScalar, json: Json): unknown {
  switch (type.kind) {
    case "bool":
      return typeof json === "boolean" ? json : undefined;
    case "string":
      return typeof json === "string" ? json : undefined;
    case "bytes":
      return toBytes(json);
    case "float32":
    case "float64": {
      const value = isNumber(json) ? Number(json.digits) : NaN;
      return Number.isFinite(value) ? fitFloat(type, value) : undefined;
    }
    default:
      return isNumber(json) ? parseInteger(type, json.digits) : undefined;
  }
}

/** Go takes padded standard base64, in which line breaks are ignored, or an array of numbers. */
function toBytes(json: Json): Uint8Array | undefined {
  if (Array.isArray(json)) {
    const bytes = json.map((item) => Number(toScalar({ kind: "uint32" }, item ?? ZERO)));
    return bytes.every((byte) => byte < 256) ? Uint8Array.from(bytes) : undefined;
  }
  if (typeof json !== "string") return undefined;
  const text = json.replace(/[\r\n]/g, "");
  const valid = text.length % 4 === 0 && !/[^A-Za-z0-9+/]/.test(text.replace(/==?$/, ""));
  return valid ? new Uint8Array(Buffer.from(text, "base64")) : undefined;
}
