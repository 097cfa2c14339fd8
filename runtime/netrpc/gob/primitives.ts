// Gob's numbers and strings. An unsigned integer below 128 is one byte; any other is its byte
// count, negated, and then its bytes, high first. Everything else is built on that.
import { Buffer } from "node:buffer";
import type { Integer } from "../scalars.ts";

const scratch = new DataView(new ArrayBuffer(8));

/** The size of the unsigned integer that starts with `first`. */
export function uintSize(first: number): number {
  if (first < 0x80) return 1;
  if (first < 0xf8) throw new Error("an integer is longer than 8 bytes");
  return 0x101 - first;
}

/** Reads one frame. Every method throws rather than pass its end. */
export class GobReader {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get remaining(): number {
    return this.#bytes.length - this.#at;
  }

  /** A `bigint` only beyond 48 bits. */
  uint(): Integer {
    const first = this.#bytes[this.#advance(1)];
    if (first < 0x80) return first;
    const size = uintSize(first) - 1;
    const at = this.#advance(size);
    if (size <= 6) return this.#bytes.readUIntBE(at, size);
    const high = this.#bytes.readUIntBE(at, size - 4);
    return BigInt(high) << 32n | BigInt(this.#bytes.readUInt32BE(at + size - 4));
  }

  /** The lowest bit says whether the others are inverted. */
  int(): Integer {
    const bits = this.uint();
    if (typeof bits === "bigint") return bits & 1n ? ~(bits >> 1n) : bits >> 1n;
    return bits % 2 ? -(bits + 1) / 2 : bits / 2;
  }

  /** The bytes of a double, reversed so that its usual trailing zeros cost nothing. */
  float(): number {
    scratch.setBigUint64(0, BigInt(this.uint()));
    return scratch.getFloat64(0, true);
  }

  /** A view of the frame. */
  bytes(): Buffer {
    const at = this.#advance(Number(this.uint()));
    return this.#bytes.subarray(at, this.#at);
  }

  /**
   * The index of a struct's next field, or -1 at its end. `previous` is -1 at its start, and
   * `count` is how many fields the struct has.
   */
  field(previous: number, count: number): number {
    const delta = Number(this.uint());
    if (previous + delta >= count) throw new Error("a struct has more fields than its type");
    return delta === 0 ? -1 : previous + delta;
  }

  #advance(count: number): number {
    if (count > this.remaining) throw new Error("a value runs past the end of its frame");
    return (this.#at += count) - count;
  }
}

/** Mirrors {@linkcode GobReader}. */
export class GobWriter {
  #bytes = Buffer.allocUnsafe(256);
  #at = 0;

  uint(value: Integer): this {
    this.#reserve(9);
    if (value < 0x80) {
      this.#bytes[this.#at++] = Number(value);
      return this;
    }
    scratch.setBigUint64(0, BigInt(value));
    let from = 0;
    while (scratch.getUint8(from) === 0) from++;
    this.#bytes[this.#at++] = 0xf8 + from;
    while (from < 8) this.#bytes[this.#at++] = scratch.getUint8(from++);
    return this;
  }

  /** A `number` must fit in 52 bits. */
  int(value: Integer): this {
    if (typeof value === "bigint") return this.uint(value < 0n ? ~value << 1n | 1n : value << 1n);
    return this.uint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  float(value: number): this {
    scratch.setFloat64(0, value, true);
    return this.uint(scratch.getBigUint64(0));
  }

  bytes(value: Uint8Array): this {
    return this.uint(value.length).raw(value);
  }

  string(value: string): this {
    return this.bytes(Buffer.from(value));
  }

  /** Appends bytes with no count before them. */
  raw(value: Uint8Array): this {
    this.#reserve(value.length);
    this.#bytes.set(value, this.#at);
    this.#at += value.length;
    return this;
  }

  finish(): Buffer {
    return this.#bytes.subarray(0, this.#at);
  }

  #reserve(count: number): void {
    if (this.#at + count <= this.#bytes.length) return;
    const grown = Buffer.allocUnsafe(2 * this.#at + count);
    grown.set(this.finish());
    this.#bytes = grown;
  }
}
