// Checked reads at a cursor. `Reader` and the compiled code are both built on these.
import { CodecError, tooDeep } from "../error.ts";
import { WireType } from "./wire_type.ts";
import { setWord } from "./word.ts";

/** A place in wire bytes. No read passes `end`. */
export interface Cursor {
  readonly buffer: Uint8Array;
  pos: number;
  end: number;
}

/** The error for wire bytes that break the format at `offset`. */
export function malformed(reason: string, offset: number): CodecError {
  return new CodecError("decode", reason, { offset });
}

function badVarint(at: Cursor): CodecError {
  const cut = at.end - at.pos < 10;
  return malformed(
    cut ? "the data ends inside a varint" : "a varint is over 10 bytes long",
    at.pos,
  );
}

/** Reads a varint and returns its low 32 bits, signed. */
export function takeVarint32(at: Cursor): number {
  const { buffer } = at;
  let pos = at.pos;
  let byte = buffer[pos++];
  let value = byte & 127;
  if (byte > 127) value |= ((byte = buffer[pos++]) & 127) << 7;
  if (byte > 127) value |= ((byte = buffer[pos++]) & 127) << 14;
  if (byte > 127) value |= ((byte = buffer[pos++]) & 127) << 21;
  if (byte > 127) value |= (byte = buffer[pos++]) << 28;
  while (byte > 127 && pos - at.pos < 10) byte = buffer[pos++];
  if (byte > 127 || pos > at.end) throw badVarint(at);
  at.pos = pos;
  return value;
}

/** Reads a varint into `WORD`. */
export function takeVarint64(at: Cursor): void {
  const { buffer } = at;
  let pos = at.pos;
  let byte = buffer[pos++];
  let low = byte & 127;
  let high = 0;
  if (byte > 127) low |= ((byte = buffer[pos++]) & 127) << 7;
  if (byte > 127) low |= ((byte = buffer[pos++]) & 127) << 14;
  if (byte > 127) low |= ((byte = buffer[pos++]) & 127) << 21;
  if (byte > 127) {
    low |= (byte = buffer[pos++]) << 28;
    high = (byte & 127) >> 4;
    for (let shift = 3; byte > 127 && shift < 32; shift += 7) {
      high |= ((byte = buffer[pos++]) & 127) << shift;
    }
  }
  if (byte > 127 || pos > at.end) throw badVarint(at);
  at.pos = pos;
  setWord(low, high);
}

/** Steps over `count` bytes and returns where they start. */
export function advance(at: Cursor, count: number): number {
  const start = at.pos;
  if (!(count <= at.end - start)) {
    throw malformed(`expected ${count} more bytes, found ${at.end - start}`, start);
  }
  at.pos = start + count;
  return start;
}

/** The signed little-endian integer at `pos`, which the caller has checked to be in bounds. */
export function int32At(buffer: Uint8Array, pos: number): number {
  return buffer[pos] | (buffer[pos + 1] << 8) | (buffer[pos + 2] << 16) | (buffer[pos + 3] << 24);
}

/** Reads a length prefix, and makes sure that so many bytes follow. */
export function takeLength(at: Cursor): number {
  const start = at.pos;
  const length = takeVarint32(at);
  let huge = length < 0;
  for (let pos = start + 4; pos < at.pos; pos++) {
    if (at.buffer[pos] & (pos === start + 4 ? 0x70 : 0x7f)) huge = true;
  }
  if (huge || length > at.end - at.pos) throw badLength(huge ? "over 2 GiB" : length, start, at);
  return length;
}

function badLength(length: number | string, start: number, at: Cursor): CodecError {
  return malformed(`a length is ${length}, but only ${at.end - at.pos} bytes follow`, start);
}

/** Reads a tag, unsigned, and makes sure that its field number and wire type can exist. */
export function takeTag(at: Cursor): number {
  const start = at.pos;
  const tag = takeVarint32(at) >>> 0;
  if (at.pos - start > 4 && at.buffer[start + 4] > 15) {
    throw malformed("a tag is over 32 bits long", start);
  }
  if (tag < 8) throw malformed("a tag has field number 0", start);
  if ((tag & 7) > WireType.Bit32) throw malformed(`a tag has wire type ${tag & 7}`, start);
  return tag;
}

/**
 * Steps over the value that follows `tag`, inside which groups may nest `depth` deep. Returns where
 * its content ends, which for a group is before the closing tag.
 */
export function skipValue(at: Cursor, tag: number, depth: number): number {
  switch (tag & 7) {
    case WireType.Varint:
      takeVarint32(at);
      break;
    case WireType.Bit64:
      advance(at, 8);
      break;
    case WireType.LengthDelimited:
      advance(at, takeLength(at));
      break;
    case WireType.Bit32:
      advance(at, 4);
      break;
    case WireType.StartGroup:
      return skipGroup(at, tag, depth);
    default:
      throw malformed(`group ${tag >>> 3} ends, but is not open`, at.pos);
  }
  return at.pos;
}

function skipGroup(at: Cursor, tag: number, depth: number): number {
  if (!(depth > 0)) throw tooDeep(at.pos);
  while (at.pos < at.end) {
    const start = at.pos;
    const inner = takeTag(at);
    if (inner === tag + 1) return start;
    skipValue(at, inner, depth - 1);
  }
  throw malformed(`group ${tag >>> 3} never ends`, at.pos);
}

/** A view that is a plain `Uint8Array` even when `buffer` is a Node `Buffer`. */
export function viewOf(buffer: Uint8Array, start: number, end: number): Uint8Array {
  return new Uint8Array(buffer.buffer, buffer.byteOffset + start, end - start);
}

/** A copy that is a plain `Uint8Array` and owns its memory. */
export function copyOf(buffer: Uint8Array, start: number, end: number): Uint8Array<ArrayBuffer> {
  const copy = new Uint8Array(end - start);
  if (copy.length > 64) copy.set(viewOf(buffer, start, end));
  else for (let i = 0; i < copy.length; i++) copy[i] = buffer[start + i];
  return copy;
}
