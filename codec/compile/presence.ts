// Source that tells whether the singular field of the message `m`, read into `v`, is set.
import type { Field, Layout, ScalarItem } from "../layout.ts";
import { isZero } from "../shape.ts";
import { type Code, js } from "./code.ts";

/** Runs `body` with the value in `v` if the field is the one that its oneof holds. */
export function ifChosen({ oneof, property }: Field, body: Code): Code {
  return js`if ((v = m[${oneof!.property}]).case === ${property}) { v = v.value; ${body} }`;
}

/** A test that the value in `v` is to be written. */
export function isSet(layout: Layout, { item, presence, property }: Field): Code {
  if (item.type === "message") return js`v !== undefined`;
  if (!presence) return js`${isNonZero(item)} && v !== undefined`;
  if (!Object.hasOwn(layout.prototype, property) || layout.prototype === Object.prototype) {
    return js`v !== undefined`;
  }
  // Only a value equal to the default can have come from the prototype.
  const differs = item.type === "bytes" || Number.isNaN(item.zero) ? false : js`v !== ${item.zero}`;
  return js`(${differs} || ${Object.prototype.hasOwnProperty}.call(m, ${property})) && v !== undefined`;
}

function isNonZero(item: ScalarItem): Code {
  if (item.type === "string" || item.type === "bool") return js`v !== ${item.zero}`;
  if (item.type === "double" || item.type === "float") return js`(v !== 0 || 1 / v < 0)`;
  if (item.type === "bytes" || item.asString) return js`!${isZero}(${item}, v)`;
  return item.type.endsWith("64")
    ? js`(typeof v === "bigint" ? v !== 0n : !${isZero}(${item}, v))`
    : js`(typeof v === "number" ? v !== 0 : !${isZero}(${item}, v))`;
}
