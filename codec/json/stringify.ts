/** Like `JSON.stringify(json, null, spaces)`, except that negative zero keeps its sign. */
export function stringifyJson(json: unknown, spaces = 0): string {
  if (!holdsNegativeZero(json)) return JSON.stringify(json, null, spaces);
  return spell(json, " ".repeat(Math.max(0, Math.min(10, spaces))), "\n");
}

function holdsNegativeZero(json: unknown): boolean {
  if (typeof json !== "object" || json === null) return Object.is(json, -0);
  return (Array.isArray(json) ? json : Object.values(json)).some(holdsNegativeZero);
}

function spell(json: unknown, indent: string, margin: string): string {
  if (typeof json !== "object" || json === null) {
    return Object.is(json, -0) ? "-0" : JSON.stringify(json);
  }
  const [inner, outer, colon] = indent ? [margin + indent, margin, ": "] : ["", "", ":"];
  const [open, close] = Array.isArray(json) ? "[]" : "{}";
  const parts = Object.entries(json).map(([key, value]) =>
    (open === "{" ? JSON.stringify(key) + colon : "") + spell(value, indent, inner)
  );
  return parts.length === 0 ? open + close : open + inner + parts.join("," + inner) + outer + close;
}
