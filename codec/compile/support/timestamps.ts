// `google.protobuf.Timestamp` in its usual spelling, without `Date`. Each function returns -1,
// having consumed nothing, for whatever it leaves to the interpreter.
import { FIRST_SECOND, LAST_SECOND } from "../../json/well_known_text.ts";
import { putUint32, putVarint64 } from "../../wire/put.ts";
import { takeVarint32, takeVarint64 } from "../../wire/take.ts";
import { setWord, WORD } from "../../wire/word.ts";
import { POWERS } from "./decimal.ts";
import { putEightDigits, putFourDigits } from "./digits.ts";
import { reserve, type Scratch } from "./scratch.ts";

// Years are counted from March here, which puts the leap day last.
const DAYS_TO_1970 = 719468;

function daysBeforeYear(year: number): number {
  return year * 365 + (year >> 2) - ((year / 100) | 0) + ((year / 400) | 0);
}

function daysBeforeMonth(monthsSinceMarch: number): number {
  return ((153 * monthsSinceMarch + 2) / 5) | 0;
}

/** Two digits, or a number too large for any part of a time. */
function pairAt(bytes: Uint8Array, pos: number): number {
  const tens = bytes[pos] - 0x30;
  const ones = bytes[pos + 1] - 0x30;
  return tens >>> 0 < 10 && ones >>> 0 < 10 ? tens * 10 + ones : 10000;
}

/** Reads `"2024-01-31T12:00:00.5Z"` and writes the message's fields. */
export function takeTimestamp(scratch: Scratch, out: number): number {
  const { bytes, pos: at } = scratch;
  if (
    at + 22 > scratch.end || bytes[at] !== 0x22 || bytes[at + 5] !== 0x2d ||
    bytes[at + 8] !== 0x2d || bytes[at + 11] !== 0x54 || bytes[at + 14] !== 0x3a ||
    bytes[at + 17] !== 0x3a
  ) return -1;
  const year = pairAt(bytes, at + 1) * 100 + pairAt(bytes, at + 3);
  const month = pairAt(bytes, at + 6);
  const day = pairAt(bytes, at + 9);
  const hour = pairAt(bytes, at + 12);
  const minute = pairAt(bytes, at + 15);
  const second = pairAt(bytes, at + 18);
  if (year < 1 || year > 9999 || month < 1 || month > 12 || day < 1) return -1;
  const index = (month + 9) % 12;
  const monthDays = month === 2 ? 28 : daysBeforeMonth(index + 1) - daysBeforeMonth(index);
  if (day > monthDays || hour > 23 || minute > 59 || second > 59) return -1;

  let pos = at + 20;
  let nanos = 0;
  if (bytes[pos] === 0x2e) {
    const first = ++pos;
    for (let digit; pos - first < 9 && (digit = bytes[pos] - 0x30) >>> 0 < 10; pos++) {
      nanos = nanos * 10 + digit;
    }
    if (pos === first) return -1;
    nanos *= POWERS[9 - (pos - first)];
  }
  if (bytes[pos] !== 0x5a || bytes[pos + 1] !== 0x22) return -1;
  scratch.pos = pos + 2;

  const days = daysBeforeYear(month > 2 ? year : year - 1) + daysBeforeMonth(index) + day - 1;
  const seconds = (days - DAYS_TO_1970) * 86400 + hour * 3600 + minute * 60 + second;
  if (seconds !== 0) {
    bytes[out] = 0x08;
    setWord(seconds | 0, Math.floor(seconds / 2 ** 32) | 0);
    out = putVarint64(bytes, out + 1);
  }
  if (nanos === 0) return out;
  bytes[out] = 0x10;
  return putUint32(bytes, out + 1, nanos);
}

/** Writes the message in a range of wire bytes as JSON. */
export function putTimestamp(scratch: Scratch, out: number, pos: number, end: number): number {
  const { bytes, view, source } = scratch;
  let seconds = 0;
  let nanos = 0;
  source.pos = pos;
  if (source.pos < end && bytes[source.pos] === 0x08) {
    source.pos++;
    takeVarint64(source);
    seconds = WORD.getInt32(4, true) * 2 ** 32 + WORD.getUint32(0, true);
  }
  if (source.pos < end && bytes[source.pos] === 0x10) {
    source.pos++;
    nanos = takeVarint32(source);
  }
  if (source.pos !== end || seconds < FIRST_SECOND || seconds > LAST_SECOND) return -1;
  if (nanos < 0 || nanos > 999999999) return -1;

  const sinceEpoch = Math.floor(seconds / 86400);
  const time = (seconds - sinceEpoch * 86400) | 0;
  const days = (sinceEpoch + DAYS_TO_1970) | 0;
  let year = ((days + 2) / 365.2425) | 0;
  if (daysBeforeYear(year) > days) year--;
  const dayOfYear = days - daysBeforeYear(year);
  const index = ((5 * dayOfYear + 2) / 153) | 0;

  reserve(scratch, out + 40);
  bytes[out] = 0x22;
  putFourDigits(view, out + 1, index < 10 ? year : year + 1);
  putPair(bytes, out + 5, 0x2d, (index + 2) % 12 + 1);
  putPair(bytes, out + 8, 0x2d, dayOfYear - daysBeforeMonth(index) + 1);
  putPair(bytes, out + 11, 0x54, (time / 3600) | 0);
  putPair(bytes, out + 14, 0x3a, ((time / 60) | 0) % 60);
  putPair(bytes, out + 17, 0x3a, time % 60);
  out += 20;
  if (nanos !== 0) {
    bytes[out] = 0x2e;
    bytes[out + 1] = 0x30 + ((nanos / 1e8) | 0);
    putEightDigits(view, out + 2, nanos % 1e8);
    out += nanos % 1e6 === 0 ? 4 : nanos % 1000 === 0 ? 7 : 10;
  }
  bytes[out] = 0x5a;
  bytes[out + 1] = 0x22;
  return out + 2;
}

function putPair(bytes: Uint8Array, out: number, separator: number, n: number): void {
  bytes[out] = separator;
  bytes[out + 1] = 0x30 + ((n / 10) | 0);
  bytes[out + 2] = 0x30 + n % 10;
}
