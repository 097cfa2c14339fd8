// `JSON.parse` rounds 64-bit integers, and cannot tell where a value in a stream ends or has gone
// wrong. Go's frames have no length and need no line break, so the parser is what finds them.
import type { ByteSource } from "../byte_source.ts";
import { tooDeep, tooLarge } from "../codec.ts";
import type { Limits } from "../options.ts";
import { show } from "../scalars.ts";

/** A number as it was written. */
export interface JsonNumber {
  readonly digits: string;
}

export type JsonObject = Map<string, Json>;
export type Json = null | boolean | string | JsonNumber | Json[] | JsonObject;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?$/;
const WORDS = new Map<string, Json>([["true", true], ["false", false], ["null", null]]);
const SPACE = byteSet(/[ \t\r\n]/);
const WORD = byteSet(/[\w.+-]/);

function byteSet(pattern: RegExp): boolean[] {
  return Array.from({ length: 256 }, (_, byte) => pattern.test(String.fromCharCode(byte)));
}

/** Reads one object after another, and rejects at the first token that is not JSON. */
export class JsonParser {
  readonly #source: ByteSource;
  readonly #limits: Limits;
  /** The bytes of the current frame that have been used. */
  #size = 0;
  /** How far an unfinished token has been scanned, so that no byte is scanned twice. */
  #scanned = 0;

  constructor(source: ByteSource, limits: Limits) {
    this.#source = source;
    this.#limits = limits;
  }

  /**
   * The next object, or `undefined` at the end of the input. Its outermost `envelope` levels do not
   * count towards the depth limit.
   */
  async next(envelope: number): Promise<JsonObject | undefined> {
    const source = this.#source;
    this.#size = 0;
    do if (!await source.has(1)) return undefined; while (!this.#skipSpace());
    const first = String.fromCharCode(source.take(1)[0]);
    if (first !== "{") throw unexpected(first);
    this.#size = 1;
    return await this.#compound(first, 1 - envelope) as JsonObject;
  }

  async #compound(open: "{" | "[", depth: number): Promise<Json> {
    if (depth > this.#limits.maxDepth) throw tooDeep(this.#limits);
    const result: JsonObject | Json[] = open === "{" ? new Map() : [];
    const close = open === "{" ? "}" : "]";
    let token = this.#token() ?? await this.#wait();
    if (token === close) return result;
    for (;;) {
      let key = "";
      if (result instanceof Map) {
        key = parseString(token);
        token = this.#token() ?? await this.#wait();
        if (token !== ":") throw unexpected(token);
        token = this.#token() ?? await this.#wait();
      }
      const value = token === "{" || token === "["
        ? await this.#compound(token, depth + 1)
        : parseScalar(token);
      if (result instanceof Map) result.set(key, value);
      else result.push(value);
      token = this.#token() ?? await this.#wait();
      if (token === close) return result;
      if (token !== ",") throw unexpected(token);
      token = this.#token() ?? await this.#wait();
    }
  }

  async #wait(): Promise<string> {
    for (;;) {
      await this.#source.need(this.#source.length + 1);
      const token = this.#token();
      if (token !== undefined) return token;
    }
  }

  /** The text of the next token, if all of it has arrived. */
  #token(): string | undefined {
    if (!this.#skipSpace()) return undefined;
    const { buffer, start, end } = this.#source;
    const first = buffer[start];
    let at = start + Math.max(1, this.#scanned);
    let whole = true;
    if (first === QUOTE) {
      while (at < end && buffer[at] !== QUOTE && buffer[at] >= 0x20) {
        at += buffer[at] === BACKSLASH ? 2 : 1;
      }
      whole = at < end;
      if (whole) at++;
    } else if (WORD[first]) {
      while (at < end && WORD[buffer[at]]) at++;
      whole = at < end;
    }
    if (this.#size + at - start > this.#limits.maxFrameBytes) throw tooLarge(this.#limits);
    this.#scanned = whole ? 0 : at - start;
    if (!whole) return undefined;
    this.#size += at - start;
    this.#source.start = at;
    return at === start + 1 ? String.fromCharCode(first) : buffer.toString("utf8", start, at);
  }

  /** Whether anything follows the white space. */
  #skipSpace(): boolean {
    const source = this.#source;
    for (; source.length > 0 && SPACE[source.buffer[source.start]]; source.start++) this.#size++;
    if (this.#size > this.#limits.maxFrameBytes) throw tooLarge(this.#limits);
    return source.length > 0;
  }
}

function unexpected(token: string): Error {
  return new Error(`a frame is not JSON-RPC: unexpected ${show(token)}`);
}

function parseScalar(token: string): Json {
  if (WORDS.has(token)) return WORDS.get(token)!;
  return NUMBER.test(token) ? { digits: token } : parseString(token);
}

/** As in Go, half a surrogate pair becomes U+FFFD. */
function parseString(token: string): string {
  try {
    if (token[0] === '"') return (JSON.parse(token) as string).toWellFormed();
  } catch { /* Reported below. */ }
  throw unexpected(token);
}

/** Writes a parsed value out again. */
export function stringify(json: Json): string {
  if (json === null || typeof json !== "object") return JSON.stringify(json);
  if (Array.isArray(json)) return `[${json.map(stringify).join()}]`;
  if (!(json instanceof Map)) return json.digits;
  return `{${Array.from(json, ([key, value]) => `${stringify(key)}:${stringify(value)}`).join()}}`;
}
