import { CodecError } from "../error.ts";
import {
  checkBool,
  checkBytes,
  checkDouble,
  checkFloat,
  checkInt32,
  checkString,
  checkTag,
  checkUint32,
  loadInt64,
  loadUint64,
} from "./check.ts";
import {
  putFixed32,
  putFixed64,
  putInt32,
  putLength,
  putSint32,
  putUint32,
  putVarint64,
} from "./put.ts";
import { putString, stringRoom } from "./utf8.ts";
import { tagOf, type WireType } from "./wire_type.ts";
import { WORD, zigzagWord } from "./word.ts";

/**
 * Writes wire values without a schema, mirroring {@linkcode Reader} name for name. A value that its
 * type cannot hold throws a {@linkcode CodecError}.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { WireType, Writer } from "@mq-gateway/toolkit";
 *
 * const bytes = new Writer()
 *   .tag(3, WireType.LengthDelimited).fork()
 *   .tag(1, WireType.Varint).int32(150)
 *   .join()
 *   .finish();
 * assert.deepEqual(bytes, Uint8Array.of(0x1a, 0x03, 0x08, 0x96, 0x01));
 * ```
 */
export class Writer {
  #buffer = new Uint8Array(64);
  #pos = 0;
  readonly #forks: number[] = [];

  /** Returns what was written, in a buffer of its own, and starts again from nothing. */
  finish(): Uint8Array<ArrayBuffer> {
    if (this.#forks.length > 0) throw new CodecError("encode", "fork() has no matching join()");
    const bytes = this.#buffer.slice(0, this.#pos);
    this.#pos = 0;
    return bytes;
  }

  /** Writes a field's number and wire type. */
  tag(number: number, wireType: WireType): this {
    checkTag(number, wireType);
    return this.uint32(tagOf(number, wireType));
  }

  /** Starts a length-prefixed value, such as a message or a packed list. */
  fork(): this {
    this.#room(1);
    this.#forks.push(++this.#pos);
    return this;
  }

  /** Ends the innermost {@linkcode Writer.fork} and fills in its length. */
  join(): this {
    const start = this.#forks.pop();
    if (start === undefined) throw new CodecError("encode", "join() has no matching fork()");
    return this.#moveTo(putLength(this.#room(4), start, this.#pos));
  }

  /** Writes bytes with no length prefix. */
  raw(value: Uint8Array): this {
    this.#room(checkBytes(value).length).set(value, this.#pos);
    return this.#moveTo(this.#pos + value.length);
  }

  /** Writes length-prefixed bytes. */
  bytes(value: Uint8Array): this {
    return this.uint32(checkBytes(value).length).raw(value);
  }

  /** Writes length-prefixed UTF-8. Half a surrogate pair becomes U+FFFD. */
  string(value: string): this {
    return this.#moveTo(putString(this.#room(stringRoom(checkString(value))), this.#pos, value));
  }

  /** Writes a boolean as a varint. */
  bool(value: boolean): this {
    return this.uint32(checkBool(value) ? 1 : 0);
  }

  /** Writes a signed 32-bit varint, such as an enum value. */
  int32(value: number): this {
    return this.#moveTo(putInt32(this.#room(10), this.#pos, checkInt32(value)));
  }

  /** Writes an unsigned 32-bit varint. */
  uint32(value: number): this {
    return this.#moveTo(putUint32(this.#room(5), this.#pos, checkUint32(value)));
  }

  /** Writes a 32-bit zigzag varint. */
  sint32(value: number): this {
    return this.#moveTo(putSint32(this.#room(5), this.#pos, checkInt32(value)));
  }

  /** Writes a signed 64-bit varint. */
  int64(value: bigint | number | string): this {
    loadInt64(value);
    return this.#word(putVarint64);
  }

  /** Writes an unsigned 64-bit varint. */
  uint64(value: bigint | number | string): this {
    loadUint64(value);
    return this.#word(putVarint64);
  }

  /** Writes a 64-bit zigzag varint. */
  sint64(value: bigint | number | string): this {
    loadInt64(value);
    zigzagWord();
    return this.#word(putVarint64);
  }

  /** Writes an unsigned integer as four bytes. */
  fixed32(value: number): this {
    return this.sfixed32(checkUint32(value) | 0);
  }

  /** Writes a signed integer as four bytes. */
  sfixed32(value: number): this {
    return this.#moveTo(putFixed32(this.#room(4), this.#pos, checkInt32(value)));
  }

  /** Writes an unsigned integer as eight bytes. */
  fixed64(value: bigint | number | string): this {
    loadUint64(value);
    return this.#word(putFixed64);
  }

  /** Writes a signed integer as eight bytes. */
  sfixed64(value: bigint | number | string): this {
    loadInt64(value);
    return this.#word(putFixed64);
  }

  /** Writes a 32-bit floating-point number. */
  float(value: number): this {
    WORD.setFloat32(0, checkFloat(value), true);
    return this.sfixed32(WORD.getInt32(0, true));
  }

  /** Writes a 64-bit floating-point number. */
  double(value: number): this {
    WORD.setFloat64(0, checkDouble(value), true);
    return this.#word(putFixed64);
  }

  #word(put: (buffer: Uint8Array, pos: number) => number): this {
    return this.#moveTo(put(this.#room(10), this.#pos));
  }

  #moveTo(pos: number): this {
    this.#pos = pos;
    return this;
  }

  #room(count: number): Uint8Array {
    if (this.#pos + count > this.#buffer.length) {
      const larger = new Uint8Array(Math.max(this.#pos + count, this.#buffer.length * 4));
      larger.set(this.#buffer);
      this.#buffer = larger;
    }
    return this.#buffer;
  }
}
