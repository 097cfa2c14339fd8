// Path templates, such as `/v1/{name=shelves/*}:undelete`, in the grammar of google/api/http.proto.

/** `*`: one segment. */
export const ONE: unique symbol = Symbol("*");
/** `**`: any number of segments. */
export const MANY: unique symbol = Symbol("**");

/** A wildcard, or literal text with its escapes decoded. */
export type Segment = string | typeof ONE | typeof MANY;

/** A field that takes the text matched by the segments from `start` up to `end`. */
export interface Variable {
  readonly fieldPath: string;
  readonly start: number;
  readonly end: number;
}

/** A parsed template. `/` alone is one empty literal, which is how its path splits too. */
export interface Template {
  readonly segments: readonly Segment[];
  readonly variables: readonly Variable[];
  /** Without its colon; empty if there is none. */
  readonly verb: string;
}

// What RFC 3986 allows in a segment, less `*`, and any visible character beyond ASCII.
const LITERAL = /(?:[\w\-.~!$&'()+,;=:@]|%[\da-fA-F]{2}|[^\0-\x7f\p{C}\p{Z}])+/uy;
const FIELD_PATH = /[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*/y;

/** Parses a template. Throws a `SyntaxError` that says what was expected where. */
export function parseTemplate(text: string): Template {
  const segments: Segment[] = [];
  const variables: Variable[] = [];
  const end = verbStart(text);
  let source = text.slice(0, end);
  let at = 0;

  function fail(expected: string): never {
    const got = at < text.length ? JSON.stringify(text[at]) : "the end";
    throw new SyntaxError(`expected ${expected} at column ${at + 1}, got ${got}`);
  }
  function accept(token: string): boolean {
    if (!source.startsWith(token, at)) return false;
    at += token.length;
    return true;
  }
  function expect(pattern: RegExp, expected: string): string {
    pattern.lastIndex = at;
    const [token] = pattern.exec(source) ?? fail(expected);
    at += token.length;
    return token;
  }
  function literal(expected: string): string {
    const token = expect(LITERAL, expected);
    try {
      return decodeURIComponent(token);
    } catch {
      throw new SyntaxError(`the escapes in "${token}" are not UTF-8`);
    }
  }
  function sequence(inVariable: boolean): void {
    do {
      if (accept("**")) {
        if (segments.includes(MANY)) throw new SyntaxError('"**" may appear only once');
        segments.push(MANY);
      } else if (accept("*")) segments.push(ONE);
      else if (!accept("{")) segments.push(literal("a path segment"));
      else if (inVariable) throw new SyntaxError("a variable cannot hold another variable");
      else variable();
    } while (accept("/"));
  }
  function variable(): void {
    const fieldPath = expect(FIELD_PATH, "a field name");
    if (variables.some((other) => other.fieldPath === fieldPath)) {
      throw new SyntaxError(`the variable "${fieldPath}" appears twice`);
    }
    const start = segments.length;
    if (accept("=")) sequence(true);
    else segments.push(ONE);
    if (!accept("}")) fail('"}"');
    variables.push({ fieldPath, start, end: segments.length });
  }

  if (!accept("/")) fail('"/"');
  if (at === end) segments.push("");
  else sequence(false);
  if (at < end) fail('"/" or ":"');
  source = text;
  const verb = accept(":") ? literal("a verb") : "";
  if (at < text.length) fail("the end");
  return { segments, variables, verb };
}

/** Literals may hold colons too: the verb's is the one after a final wildcard, else the last. */
function verbStart(text: string): number {
  const tail = Math.max(text.lastIndexOf("/"), text.lastIndexOf("}"), text.lastIndexOf("*")) + 1;
  if (text[tail] === ":" && text[tail - 1] !== "/") return tail;
  const colon = text.lastIndexOf(":");
  return colon >= tail ? colon : text.length;
}
