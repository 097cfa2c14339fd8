// The one symbol table of an output file.
import { isReserved, quote, toIdentifier } from "./escape.ts";
import { List, type Name, type Part } from "./fragments.ts";

/** What a file asks of its scope, beside the names in its lines. */
export interface ScopeRequest {
  /** Names that are printed as plain text. */
  readonly reserved: Set<string>;
  /** Modules that are imported for their side effects. */
  readonly modules: Set<string>;
  /** Ends every alias, for code that joins a file whose other names are unknown. */
  readonly aliasSuffix: string;
}

/** The settled names of a file. */
export interface Scope {
  spell(name: Name): string;
  /** The lines that import them. */
  readonly imports: Part[][];
}

interface Binding {
  readonly local: string;
  typeOnly: boolean;
}

/**
 * Settles the names in `lines`. Exports keep theirs, then come declarations and globals, and
 * imports take what is left.
 */
export function settleNames(lines: readonly Part[][], request: ScopeRequest): Scope {
  const names = new Set<Name>();
  lines.forEach((line) => collectNames(line, names));
  const from = (kind: Name["origin"]["kind"]) =>
    [...names].filter(({ origin }) => origin.kind === kind);

  const spellings = new Map<Name, string>();
  const taken = new Set<string>();
  const uses = new Map<string, number>();
  function claim(wanted: string): string {
    let name = wanted;
    while (taken.has(name)) {
      uses.set(wanted, (uses.get(wanted) ?? 0) + 1);
      name = `${wanted}$${uses.get(wanted)}`;
    }
    taken.add(name);
    return name;
  }

  for (const name of from("own")) taken.add(name.wanted);
  for (const name of from("declared")) spellings.set(name, claim(toIdentifier(name.wanted)));
  for (const name of from("global")) {
    const hidden = taken.has(name.wanted) || request.aliasSuffix !== "";
    if (hidden) spellings.set(name, `globalThis.${name.wanted}`);
  }
  for (const name of from("global")) taken.add(name.wanted);
  for (const name of request.reserved) taken.add(name);

  const modules = new Map<string, Map<string, Binding>>();
  for (const name of names) {
    const { wanted, origin } = name;
    if (origin.kind !== "import") continue;
    const bindings = modules.get(origin.specifier) ?? new Map<string, Binding>();
    const base = isReserved(wanted, "both") ? `${wanted}$` : wanted;
    const binding = bindings.get(wanted) ??
      { local: claim(base + request.aliasSuffix), typeOnly: true };
    binding.typeOnly &&= origin.typeOnly;
    modules.set(origin.specifier, bindings.set(wanted, binding));
    spellings.set(name, binding.local);
  }

  return {
    spell: (name) => spellings.get(name) ?? name.wanted,
    imports: [
      ...[...request.modules].map((specifier) => [`import ${quote(specifier)};`]),
      ...[...modules].sort(([a], [b]) => compareSpecifiers(a, b)).map(importLine),
    ],
  };
}

function collectNames(parts: readonly Part[], names: Set<Name>): void {
  for (const part of parts) {
    if (typeof part === "string") continue;
    if (part.kind === "name") names.add(part);
    else if (part.kind === "list") part.items.forEach((item) => collectNames(item, names));
    else collectNames(part.parts, names);
  }
}

function importLine([specifier, bindings]: [string, Map<string, Binding>]): Part[] {
  const onlyTypes = [...bindings.values()].every(({ typeOnly }) => typeOnly);
  const items = [...bindings].sort(([a], [b]) => compare(a, b)).map(([name, binding]) => [
    binding.typeOnly && !onlyTypes ? "type " : "",
    name,
    binding.local === name ? "" : ` as ${binding.local}`,
  ]);
  const keyword = onlyTypes ? "import type " : "import ";
  return [keyword, new List("{ ", items, " }"), ` from ${quote(specifier)};`];
}

/** Packages come before paths. */
function compareSpecifiers(a: string, b: string): number {
  return Number(a.startsWith(".")) - Number(b.startsWith(".")) || compare(a, b);
}

/** Alphabetical order that, unlike `localeCompare`, is the same on every machine. */
function compare(a: string, b: string): number {
  const [x, y] = a.toLowerCase() === b.toLowerCase() ? [a, b] : [a.toLowerCase(), b.toLowerCase()];
  return x < y ? -1 : 1;
}
