// What fits in each of Go's scalar types, whichever way it travels.
import type { GoScalar, IntegerKind } from "./go_types.ts";

export type Integer = number | bigint;

const RANGES: Record<IntegerKind, [Integer, Integer]> = {
  int32: [-(2 ** 31), 2 ** 31 - 1],
  uint32: [0, 2 ** 32 - 1],
  int64: [-(2n ** 63n), 2n ** 63n - 1n],
  uint64: [0, 2n ** 64n - 1n],
};

/** An integer in the form that messages hold it, or `undefined` if it does not fit the type. */
export function fitInteger(type: GoScalar, value: Integer): Integer | string | undefined {
  const [min, max] = RANGES[type.kind as IntegerKind];
  if (value < min || value > max) return undefined;
  if (typeof max === "number") return Number(value);
  return type.asString ? String(value) : BigInt(value);
}

/** Like `fitInteger`, from decimal text. */
export function parseInteger(type: GoScalar, text: string): Integer | string | undefined {
  const pattern = type.kind.startsWith("u") ? /^\d{1,20}$/ : /^[-+]?\d{1,20}$/;
  return pattern.test(text) ? fitInteger(type, BigInt(text)) : undefined;
}

/** A float rounded to the type, or `undefined` if that would make it infinite. */
export function fitFloat(type: GoScalar, value: number): number | undefined {
  const rounded = type.kind === "float32" ? Math.fround(value) : value;
  return Number.isFinite(rounded) === Number.isFinite(value) ? rounded : undefined;
}

/** Shows a value in an error, briefly. */
export function show(value: unknown): string {
  if (Array.isArray(value)) return "an array";
  if (typeof value === "function") return "a function";
  if (typeof value === "object" && value !== null) {
    const tag = Object.prototype.toString.call(value).slice("[object ".length, -1);
    return tag === "Object" ? "an object" : `an instance of ${tag}`;
  }
  const whole = String(value);
  const text = whole.length > 40 ? `${whole.slice(0, 40)}…` : whole;
  return typeof value === "string" ? JSON.stringify(text) : text;
}
