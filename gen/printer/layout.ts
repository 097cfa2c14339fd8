// Turns lines of parts into text, once every name is settled.
import type { AnyDesc } from "@bufbuild/protobuf";
import { List, type Name, type Part } from "./fragments.ts";

/** The width beyond which a list is broken. */
export const LINE_WIDTH = 100;

/** The range of the text, in UTF-16 units, that defines an element. */
export interface Span {
  readonly element: AnyDesc;
  readonly begin: number;
  end: number;
}

/** Lays out `lines`. The first list of a line that is too long gets one item on each line. */
export function layOut(
  lines: readonly Part[][],
  spell: (name: Name) => string,
): { text: string; spans: Span[] } {
  let text = "";
  const spans: Span[] = [];

  function flat(parts: readonly Part[], start: number): string {
    let line = "";
    for (const part of parts) {
      if (typeof part === "string") line += part;
      else if (part.kind === "name") line += spell(part);
      else if (part.kind === "list") line += flat(unbroken(part), start + line.length);
      else {
        const span = { element: part.element, begin: start + line.length, end: 0 };
        spans.push(span);
        line += flat(part.parts, span.begin);
        span.end = start + line.length;
      }
    }
    return line;
  }

  function write(parts: readonly Part[]): void {
    const spansBefore = spans.length;
    const line = flat(parts, text.length);
    const at = line.length > LINE_WIDTH ? parts.findIndex(isBreakable) : -1;
    if (at < 0) {
      text += `${line}\n`;
      return;
    }
    spans.length = spansBefore;
    const { open, items, close } = parts[at] as List;
    const margin = /^[ \t]*/.exec(line)![0];
    write([...parts.slice(0, at), open.trimEnd()]);
    for (const item of items) write([margin, "  ", ...item, ","]);
    write([margin, close.trimStart(), ...parts.slice(at + 1)]);
  }

  lines.forEach(write);
  return { text, spans };
}

function isBreakable(part: Part): boolean {
  return part instanceof List && part.items.length > 0;
}

function unbroken({ open, items, close }: List): Part[] {
  if (items.length === 0) return [open.trimEnd(), close.trimStart()];
  return [open, ...items.flatMap((item, i) => i > 0 ? [", ", ...item] : item), close];
}
