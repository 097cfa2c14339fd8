// Writes values as Go's encoding/json writes structs whose tags are `json:"name,omitempty"`.
import { Buffer } from "node:buffer";
import type { GoType } from "../go_types.ts";
import type { GoValue, MapValue, StructValue } from "../go_values.ts";

/** The JSON text of a value. */
export function encodeJson(type: GoType, value: GoValue): string {
  switch (type.kind) {
    case "struct": {
      const members: string[] = [];
      (value as StructValue).forEach((held, index) => {
        const field = type.fields[index];
        if (held !== undefined) members.push(member(field.name, field.type, held));
      });
      return `{${members.join()}}`;
    }
    case "slice":
      return `[${(value as GoValue[]).map((item) => encodeJson(type.element, item)).join()}]`;
    case "map":
      return `{${
        (value as MapValue).map(([key, item]) => member(key, type.element, item)).join()
      }}`;
    case "string":
      return JSON.stringify((value as string).toWellFormed());
    case "bytes":
      return `"${Buffer.from(value as Uint8Array).toString("base64")}"`;
    default:
      if (Object.is(value, -0)) return "-0";
      return String(type.kind === "float32" ? shortest(value as number) : value);
  }
}

function member(key: unknown, type: GoType, value: GoValue): string {
  return `${JSON.stringify(String(key).toWellFormed())}:${encodeJson(type, value)}`;
}

/** The number with the fewest digits that rounds to this float32: 0.1, not 0.10000000149011612. */
function shortest(value: number): number {
  for (let digits = 1;; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
}
