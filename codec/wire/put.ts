// Unchecked writes. `Writer` and the compiled code are both built on these: the caller has checked
// the value and made room. Each takes a position and returns the one after what it wrote.
import { WORD } from "./word.ts";

/** How many bytes the varint of an unsigned 32-bit `value` takes. */
export function varintSize(value: number): number {
  return (((31 - Math.clz32(value | 1)) / 7) | 0) + 1;
}

/** Writes the low 32 bits of `value` as an unsigned varint. */
export function putUint32(buffer: Uint8Array, pos: number, value: number): number {
  value |= 0;
  while ((value & ~127) !== 0) {
    buffer[pos++] = value | 128;
    value >>>= 7;
  }
  buffer[pos] = value;
  return pos + 1;
}

/** Writes a signed varint, which takes ten bytes when negative. */
export function putInt32(buffer: Uint8Array, pos: number, value: number): number {
  return value < 0 ? putHalves(buffer, pos, value, -1) : putUint32(buffer, pos, value);
}

/** Writes a zigzag varint. */
export function putSint32(buffer: Uint8Array, pos: number, value: number): number {
  return putUint32(buffer, pos, (value << 1) ^ (value >> 31));
}

/** Writes `WORD` as a varint. */
export function putVarint64(buffer: Uint8Array, pos: number): number {
  return putHalves(buffer, pos, WORD.getInt32(0, true), WORD.getInt32(4, true));
}

function putHalves(buffer: Uint8Array, pos: number, low: number, high: number): number {
  while (high !== 0) {
    buffer[pos++] = low | 128;
    low = (low >>> 7) | (high << 25);
    high >>>= 7;
  }
  return putUint32(buffer, pos, low);
}

/** Writes four little-endian bytes. */
export function putFixed32(buffer: Uint8Array, pos: number, value: number): number {
  buffer[pos] = value;
  buffer[pos + 1] = value >> 8;
  buffer[pos + 2] = value >> 16;
  buffer[pos + 3] = value >> 24;
  return pos + 4;
}

/** Writes `WORD` as eight little-endian bytes. */
export function putFixed64(buffer: Uint8Array, pos: number): number {
  putFixed32(buffer, pos, WORD.getInt32(0, true));
  return putFixed32(buffer, pos + 4, WORD.getInt32(4, true));
}

/**
 * Fills in the length of the bytes from `start` to `pos`, for which one byte was left before
 * `start`. A longer prefix moves them up, by four bytes at most.
 */
export function putLength(buffer: Uint8Array, start: number, pos: number): number {
  const length = pos - start;
  if (length < 128) {
    buffer[start - 1] = length;
    return pos;
  }
  const extra = varintSize(length) - 1;
  buffer.copyWithin(start + extra, start, pos);
  putUint32(buffer, start - 1, length);
  return pos + extra;
}
