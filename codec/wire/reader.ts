import { CodecError, mismatch } from "../error.ts";
import { RECURSION_LIMIT } from "../options.ts";
import { isBytes } from "./check.ts";
import {
  advance,
  copyOf,
  int32At,
  skipValue,
  takeLength,
  takeTag,
  takeVarint32,
  takeVarint64,
  viewOf,
} from "./take.ts";
import { decodeUtf8 } from "./utf8.ts";
import { tagOf, type WireType } from "./wire_type.ts";
import { setWord, unzigzagWord, WORD, wordIsZero } from "./word.ts";

/**
 * Reads wire values without a schema, mirroring {@linkcode Writer} name for name. Data that is cut
 * short or malformed throws a {@linkcode CodecError} with its offset.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { Reader, WireType } from "@mq-gateway/toolkit";
 *
 * const reader = new Reader(Uint8Array.of(0x08, 0x96, 0x01));
 * assert.deepEqual(reader.tag(), [1, WireType.Varint]);
 * assert.equal(reader.int32(), 150);
 * assert.ok(reader.done);
 * ```
 */
export class Reader {
  /** The input. */
  readonly buffer: Uint8Array;
  /** The offset of the next byte to read. */
  pos = 0;
  /** The offset at which reading stops: the end of the input, or of the innermost `fork`. */
  end: number;
  readonly #outerEnds: number[] = [];
  readonly #views: boolean;

  /** Starts at the first byte. With `views`, returned bytes are views of `buffer`, not copies. */
  constructor(buffer: Uint8Array, options: { views?: boolean } = {}) {
    if (!isBytes(buffer)) throw mismatch("decode", "a Uint8Array", buffer);
    this.buffer = buffer;
    this.end = buffer.length;
    this.#views = options.views ?? false;
  }

  /** Whether everything up to {@linkcode Reader.end} has been read. */
  get done(): boolean {
    return this.pos >= this.end;
  }

  /** Reads a field's number and wire type. */
  tag(): [number: number, wireType: WireType] {
    const tag = takeTag(this);
    return [tag >>> 3, (tag & 7) as WireType];
  }

  /** Steps over the value of the field whose tag was just read, even a whole group. */
  skip(wireType: WireType, number: number, recursionLimit: number = RECURSION_LIMIT): void {
    skipValue(this, tagOf(number, wireType), recursionLimit);
  }

  /** Reads a length prefix, and reads no further than that until {@linkcode Reader.join}. */
  fork(): this {
    const length = takeLength(this);
    this.#outerEnds.push(this.end);
    this.end = this.pos + length;
    return this;
  }

  /** Leaves the innermost {@linkcode Reader.fork}, stepping over whatever is left of it. */
  join(): this {
    const end = this.#outerEnds.pop();
    if (end === undefined) throw new CodecError("decode", "join() has no matching fork()");
    this.pos = this.end;
    this.end = end;
    return this;
  }

  /** Reads `count` bytes that have no length prefix. */
  raw(count: number): Uint8Array {
    if (!Number.isInteger(count) || count < 0) throw mismatch("decode", "a byte count", count);
    const start = advance(this, count);
    return (this.#views ? viewOf : copyOf)(this.buffer, start, this.pos);
  }

  /** Reads length-prefixed bytes. */
  bytes(): Uint8Array {
    return this.raw(takeLength(this));
  }

  /** Reads length-prefixed UTF-8. Unless `strict`, bad sequences become U+FFFD. */
  string(strict = true): string {
    const start = advance(this, takeLength(this));
    return decodeUtf8(this.buffer, start, this.pos, strict);
  }

  /** Reads a varint as a boolean. */
  bool(): boolean {
    takeVarint64(this);
    return !wordIsZero();
  }

  /** Reads a signed 32-bit varint, such as an enum value. */
  int32(): number {
    return takeVarint32(this);
  }

  /** Reads an unsigned 32-bit varint. */
  uint32(): number {
    return takeVarint32(this) >>> 0;
  }

  /** Reads a 32-bit zigzag varint. */
  sint32(): number {
    const zigzag = takeVarint32(this);
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  /** Reads a signed 64-bit varint. */
  int64(): bigint {
    takeVarint64(this);
    return WORD.getBigInt64(0, true);
  }

  /** Reads an unsigned 64-bit varint. */
  uint64(): bigint {
    takeVarint64(this);
    return WORD.getBigUint64(0, true);
  }

  /** Reads a 64-bit zigzag varint. */
  sint64(): bigint {
    takeVarint64(this);
    unzigzagWord();
    return WORD.getBigInt64(0, true);
  }

  /** Reads four bytes as an unsigned integer. */
  fixed32(): number {
    return this.sfixed32() >>> 0;
  }

  /** Reads four bytes as a signed integer. */
  sfixed32(): number {
    return int32At(this.buffer, advance(this, 4));
  }

  /** Reads eight bytes as an unsigned integer. */
  fixed64(): bigint {
    return this.#word().getBigUint64(0, true);
  }

  /** Reads eight bytes as a signed integer. */
  sfixed64(): bigint {
    return this.#word().getBigInt64(0, true);
  }

  /** Reads a 32-bit floating-point number. */
  float(): number {
    WORD.setInt32(0, this.sfixed32(), true);
    return WORD.getFloat32(0, true);
  }

  /** Reads a 64-bit floating-point number. */
  double(): number {
    return this.#word().getFloat64(0, true);
  }

  #word(): DataView {
    const start = advance(this, 8);
    setWord(int32At(this.buffer, start), int32At(this.buffer, start + 4));
    return WORD;
  }
}
