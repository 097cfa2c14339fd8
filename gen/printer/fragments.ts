import type { AnyDesc } from "@bufbuild/protobuf";
import type { Printable } from "./printer.ts";

/** Turns the commonest mistake in a plugin into an error, in place of "[object Object]". */
abstract class Deferred {
  toString(): never {
    throw new Error("a fragment is not a string: use it in out.p`…`, or put it in an array");
  }
}

/** Where a name comes from. */
export type Origin =
  | { readonly kind: "global" | "declared" }
  | { readonly kind: "import"; readonly specifier: string; readonly typeOnly: boolean }
  /** An export of the very file that is being printed, which others import by this name. */
  | { readonly kind: "own" };

/** An identifier, which its file's scope may have to alias. */
export class Name extends Deferred {
  readonly kind = "name";
  readonly wanted: string;
  readonly origin: Origin;

  constructor(wanted: string, origin: Origin) {
    super();
    this.wanted = wanted;
    this.origin = origin;
  }
}

/** Items that share a line if they fit. */
export class List extends Deferred {
  readonly kind = "list";
  readonly open: string;
  readonly items: readonly Part[][];
  readonly close: string;

  constructor(open: string, items: readonly Printable[], close: string) {
    super();
    this.open = open;
    this.items = items.map((item) => flatten(item));
    this.close = close;
  }
}

/** Code that defines an element of the schema. */
export class Annotation extends Deferred {
  readonly kind = "annotation";
  readonly element: AnyDesc;
  readonly parts: Part[];

  constructor(element: AnyDesc, code: Printable) {
    super();
    this.element = element;
    this.parts = flatten(code);
  }
}

/** A piece of a line. */
export type Part = string | Name | List | Annotation;

/** Appends the parts of `code` to `parts`. */
export function flatten(code: Printable, parts: Part[] = []): Part[] {
  if (typeof code === "string" || code instanceof Deferred) parts.push(code as Part);
  else if (Array.isArray(code)) code.forEach((item) => flatten(item, parts));
  else if (["number", "bigint", "boolean"].includes(typeof code)) parts.push(String(code));
  else throw new Error(`expected text, a number or a fragment to print, got ${String(code)}`);
  return parts;
}
