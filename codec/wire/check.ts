// What a scalar must be before it is written. Numbers may also be given as decimal text.
import { CodecError, mismatch, show } from "../error.ts";
import { WORD } from "./word.ts";

const INTEGER = /^-?\d{1,40}$/;

/** The error for a number that its type cannot hold. */
export function outOfRange(action: "decode" | "encode", type: string, value: unknown): CodecError {
  return new CodecError(action, `${show(value)} is out of range for ${type}`);
}

function checkInteger(value: unknown): bigint {
  if (typeof value === "bigint") return value;
  if (Number.isInteger(value) || (typeof value === "string" && INTEGER.test(value))) {
    return BigInt(value as number | string);
  }
  throw mismatch("encode", "an integer", value);
}

/** Returns `value` as a signed 32-bit integer. */
export function checkInt32(value: unknown): number {
  const number = typeof value === "number" && Number.isInteger(value)
    ? value
    : Number(checkInteger(value));
  if ((number | 0) !== number) throw outOfRange("encode", "int32", value);
  return number | 0;
}

/** Returns `value` as an unsigned 32-bit integer. */
export function checkUint32(value: unknown): number {
  const number = typeof value === "number" && Number.isInteger(value)
    ? value
    : Number(checkInteger(value));
  if (number >>> 0 !== number) throw outOfRange("encode", "uint32", value);
  return number >>> 0;
}

/** Puts a signed 64-bit `value` in `WORD`. */
export function loadInt64(value: unknown): void {
  const integer = typeof value === "bigint" ? value : checkInteger(value);
  if (BigInt.asIntN(64, integer) !== integer) throw outOfRange("encode", "int64", value);
  WORD.setBigInt64(0, integer, true);
}

/** Puts an unsigned 64-bit `value` in `WORD`. */
export function loadUint64(value: unknown): void {
  const integer = typeof value === "bigint" ? value : checkInteger(value);
  if (BigInt.asUintN(64, integer) !== integer) throw outOfRange("encode", "uint64", value);
  WORD.setBigUint64(0, integer, true);
}

/** Returns `value` as a double. */
export function checkDouble(value: unknown): number {
  if (typeof value === "number") return value;
  if (typeof value === "string" && value.trim() !== "") {
    if (value === "NaN" || !Number.isNaN(Number(value))) return Number(value);
  }
  throw mismatch("encode", "a number", value);
}

/** Whether `value` is finite, but would round to an infinite float. */
export function overflowsFloat(value: number): boolean {
  return Math.abs(Math.fround(value)) === Infinity && Number.isFinite(value);
}

/** Returns `value` as a number that a float can approximate. */
export function checkFloat(value: unknown): number {
  const number = checkDouble(value);
  if (overflowsFloat(number)) throw outOfRange("encode", "float", value);
  return number;
}

/** Returns `value` if it is a boolean. */
export function checkBool(value: unknown): boolean {
  if (typeof value !== "boolean") throw mismatch("encode", "true or false", value);
  return value;
}

/** Returns `value` if it is a string. */
export function checkString(value: unknown): string {
  if (typeof value !== "string") throw mismatch("encode", "a string", value);
  return value;
}

/** Whether `value` is a `Uint8Array`, from this realm or another. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array");
}

/** Returns `value` if it is a `Uint8Array`. */
export function checkBytes(value: unknown): Uint8Array {
  if (!isBytes(value)) throw mismatch("encode", "a Uint8Array", value);
  return value;
}

/** Makes sure that a field number and a wire type can exist. */
export function checkTag(number: number, wireType: number): void {
  if (!Number.isInteger(number) || number < 1 || number >= 2 ** 29) {
    throw mismatch("encode", "a field number from 1 to 536870911", number);
  }
  if (!Number.isInteger(wireType) || wireType < 0 || wireType > 5) {
    throw mismatch("encode", "a wire type from 0 to 5", wireType);
  }
}
