// A map holds every key as text, whatever its type on the wire.
import { mismatch } from "./error.ts";
import type { Data, Scalar } from "./layout.ts";

/** The boolean that a key of a `map<bool, …>` spells. */
export function boolKey(key: string): boolean {
  if (key !== "true" && key !== "false") throw mismatch("encode", "true or false", key);
  return key === "true";
}

/** The keys of `map` in the order of C++ and Go: by value, and strings by their UTF-8 bytes. */
export function sortedKeys(map: Data, type: Scalar): string[] {
  const keys = Object.keys(map);
  return keys.sort(type === "string" || type === "bool" ? byCodePoint : byDecimal);
}

function byCodePoint(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return a.codePointAt(i)! - b.codePointAt(i)!;
  }
  return a.length - b.length;
}

function byDecimal(a: string, b: string): number {
  const negative = a[0] === "-";
  if (negative !== (b[0] === "-")) return negative ? -1 : 1;
  const order = a.length - b.length || byCodePoint(a, b);
  return negative ? -order : order;
}
