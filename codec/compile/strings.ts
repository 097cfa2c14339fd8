import { decodeView } from "../wire/utf8.ts";
import { build, js } from "./code.ts";
import type { Source } from "./support/scratch.ts";

/** Decodes `n` bytes of UTF-8 at `p`. */
export type StringReader = (r: Source, p: number, n: number, strict: boolean) => string;

/** Up to this length, one call of `String.fromCharCode` is quicker than a `TextDecoder`. */
const SHORT = 64;

let reader: StringReader | undefined;

/** A string reader with a case for each short length. */
export function stringReader(): StringReader {
  return reader ??= buildReader();
}

function buildReader(): StringReader {
  const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);
  const shortCase = (length: number) =>
    js`function (b, p) {
      ${upTo(length).map((i) => js`const c${i} = b[p + ${i}];`)}
      if ((0 ${upTo(length).map((i) => js`| c${i}`)}) < 128) {
        return String.fromCharCode(${upTo(length).map((i) => js`c${i},`)});
      }
    },`;
  return build<StringReader>(js`
    const cases = [${upTo(SHORT + 1).map(shortCase)}];
    return function readString(r, p, n, strict) {
      return (n <= ${SHORT} ? cases[n](r.buffer, p) : undefined) ??
        ${decodeView}(r.view(p, p + n), strict, p);
    };`);
}
