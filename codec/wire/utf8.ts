import { putLength, putUint32, varintSize } from "./put.ts";
import { malformed, viewOf } from "./take.ts";

// A leading U+FEFF in a field is text, not a byte order mark.
const LENIENT = new TextDecoder("utf-8", { ignoreBOM: true });
const STRICT = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** The one encoder. It writes U+FFFD for half a surrogate pair. */
export const ENCODER: TextEncoder = new TextEncoder();

/** Up to this many characters, a loop is quicker than a call into the platform. */
const SHORT = 42;

/** Decodes a range of `buffer`. Bad UTF-8 is refused if `strict`, and otherwise becomes U+FFFD. */
export function decodeUtf8(
  buffer: Uint8Array,
  start: number,
  end: number,
  strict: boolean,
): string {
  if (end - start <= SHORT / 2) {
    const units = new Array<number>(end - start);
    let all = 0;
    for (let i = 0; i < units.length; i++) all |= units[i] = buffer[start + i];
    if (all < 128) return String.fromCharCode.apply(null, units);
  }
  return decodeView(viewOf(buffer, start, end), strict, start);
}

/** Like `decodeUtf8`, for a view that begins at `offset` in the input. */
export function decodeView(view: Uint8Array, strict: boolean, offset: number): string {
  // The strict decoder is several times slower, and can only object where this one wrote U+FFFD.
  const text = LENIENT.decode(view);
  if (!strict || !text.includes("\ufffd")) return text;
  try {
    return STRICT.decode(view);
  } catch {
    throw malformed("a string is not valid UTF-8", offset);
  }
}

/** The room that `putString` needs. */
export function stringRoom(text: string): number {
  return text.length * 3 + 5;
}

/** Writes `text` with its length prefix, and returns the position after it. */
export function putString(buffer: Uint8Array, pos: number, text: string): number {
  const length = text.length;
  if (length > SHORT) return putLongString(buffer, pos, text);
  const start = pos + 1;
  for (let i = 0; i < length; i++) {
    const unit = text.charCodeAt(i);
    if (unit > 127) return putLength(buffer, start, putRest(buffer, start + i, text, i));
    buffer[start + i] = unit;
  }
  buffer[pos] = length;
  return start + length;
}

function putRest(buffer: Uint8Array, pos: number, text: string, index: number): number {
  for (; index < text.length; index++) {
    const point = text.codePointAt(index)!;
    if (point > 0xffff) index++;
    pos = putCodePoint(buffer, pos, point >= 0xd800 && point <= 0xdfff ? 0xfffd : point);
  }
  return pos;
}

function putLongString(buffer: Uint8Array, pos: number, text: string): number {
  const start = pos + varintSize(text.length);
  const { written } = ENCODER.encodeInto(text, buffer.subarray(start, start + text.length * 3));
  const actual = pos + varintSize(written);
  if (actual !== start) buffer.copyWithin(actual, start, start + written);
  return putUint32(buffer, pos, written) + written;
}

/** Writes one code point, and returns the position after it. */
export function putCodePoint(buffer: Uint8Array, pos: number, point: number): number {
  if (point < 0x80) {
    buffer[pos] = point;
    return pos + 1;
  }
  if (point < 0x800) {
    buffer[pos++] = 0xc0 | (point >> 6);
  } else {
    if (point < 0x10000) {
      buffer[pos++] = 0xe0 | (point >> 12);
    } else {
      buffer[pos++] = 0xf0 | (point >> 18);
      buffer[pos++] = 0x80 | ((point >> 12) & 63);
    }
    buffer[pos++] = 0x80 | ((point >> 6) & 63);
  }
  buffer[pos] = 0x80 | (point & 63);
  return pos + 1;
}

const LONE_SURROGATE = /\p{Surrogate}/u;

/** Whether `text` holds no half of a surrogate pair, and so has a UTF-8 form. */
export function isWellFormed(text: string): boolean {
  return text.isWellFormed?.() ?? !LONE_SURROGATE.test(text);
}

/** Replaces each half of a surrogate pair with U+FFFD, as encoding to UTF-8 does. */
export function wellFormed(text: string): string {
  return isWellFormed(text) ? text : text.replace(/\p{Surrogate}/gu, "\ufffd");
}
