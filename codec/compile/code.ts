// The one place where text becomes code. Source is made only of our own template strings, safe
// integers and escaped string literals; every other value is passed in, never spelled out.
import { type Layout, layoutOf, type Subject } from "../layout.ts";

/** A piece of source. Only `js` makes one. */
class Code {
  readonly texts: readonly string[];
  readonly holes: readonly unknown[];

  constructor(texts: readonly string[], holes: readonly unknown[]) {
    this.texts = texts;
    this.holes = holes;
  }
}

export type { Code };

/**
 * Makes source from a template. In a hole, `Code` or an array of it is spliced in, a safe integer
 * or a string becomes a literal, and anything else becomes a constant that refers to it.
 */
export function js(texts: TemplateStringsArray, ...holes: unknown[]): Code {
  return new Code(texts, holes);
}

/** `code` if `condition` holds, and otherwise nothing. */
export function when(condition: unknown, code: Code): Code {
  return condition ? code : js``;
}

/** Evaluates `body`, which ends in a `return`. */
export function build<T>(body: Code): T {
  const constants = new Map<unknown, number>();
  const source = render(body, constants);
  const names = [...constants.values()].map((index) => `const $${index} = $[${index}];`);
  const values = [...constants.keys()].map((value) => value === NEGATIVE_ZERO ? -0 : value);
  return new Function("$", `"use strict";${names.join("")}\n${source}`)(values);
}

/** Stands for -0, which a `Map` would confuse with 0. */
const NEGATIVE_ZERO = Symbol();

function render(hole: unknown, constants: Map<unknown, number>): string {
  if (hole instanceof Code) {
    let source = hole.texts[0];
    for (const [i, inner] of hole.holes.entries()) {
      source += render(inner, constants) + hole.texts[i + 1];
    }
    return source;
  }
  if (Array.isArray(hole) && hole.every((part) => part instanceof Code)) {
    return hole.map((part) => render(part, constants)).join("\n");
  }
  if (typeof hole === "string") return JSON.stringify(hole);
  if (typeof hole === "boolean" || hole === undefined) return String(hole);
  if (Object.is(hole, -0)) hole = NEGATIVE_ZERO;
  if (Number.isSafeInteger(hole)) return (hole as number) < 0 ? `(${hole})` : String(hole);
  if (!constants.has(hole)) constants.set(hole, constants.size);
  return `$${constants.get(hole)}`;
}

/** One kind of function for every type, each compiled when it is first called. */
export interface Compiler<F> {
  /** The function for `subject`. */
  get(subject: Subject): F;
  /** An expression for that function, which compiles nothing until it runs. */
  link(subject: Subject): Code;
}

/** Caches what `compile` makes for as long as each descriptor lives. */
export function compiler<F>(compile: (layout: Layout) => F): Compiler<F> {
  const slots = new WeakMap<Subject, { run: F | undefined; fill(): F }>();
  const slotOf = (subject: Subject) => slots.get(subject) ?? newSlot(subject);
  const newSlot = (subject: Subject) => {
    const slot = {
      run: undefined as F | undefined,
      fill: (): F => slot.run = compile(layoutOf(subject)),
    };
    slots.set(subject, slot);
    return slot;
  };
  return {
    get(subject) {
      const slot = slotOf(subject);
      return slot.run ?? slot.fill();
    },
    link: (subject) => js`(${slotOf(subject)}.run ?? ${slotOf(subject)}.fill())`,
  };
}

let allowed: boolean | undefined;

/** Settings for the whole codec. */
export interface CodecConfiguration {
  /**
   * Whether to compile types to JavaScript. `false` never touches `Function`, so it triggers no
   * content security policy report. Default: true, wherever it turns out to be allowed.
   */
  compile: boolean;
}

/** Changes how the codec works, but not what it returns. Call it before the first conversion. */
export function configureCodec(configuration: CodecConfiguration): void {
  allowed = configuration.compile ? undefined : false;
}

/** Whether code may be built from strings here. */
export function canCompile(): boolean {
  if (allowed === undefined) {
    try {
      allowed = build<boolean>(js`return true;`);
    } catch {
      allowed = false;
    }
  }
  return allowed;
}
