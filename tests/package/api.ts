// The public API as text: every exported declaration without its comments, and every flag.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { COMMANDS, flagsOf } from "../../runtime/commands/syntax/commands.ts";
import { nameOf } from "../../runtime/commands/syntax/flag.ts";
import { ROOT, runOk } from "../support/process.ts";

export const SNAPSHOT = join(import.meta.dirname, "api.txt");
export const ENTRY_POINTS = ["codec/mod.ts", "gen/mod.ts", "runtime/mod.ts"];

async function declarationsOf(entry) {
  const { stdout } = await runOk(Deno.execPath(), ["doc", entry], { cwd: ROOT });
  // A declaration is followed by its comment, indented, then a blank line and any members.
  return stdout.split(/^Defined in .*\n\n/m).slice(1).flatMap((block) => {
    const [head, ...rest] = block.split("\n");
    if (head.startsWith("private ")) return [];
    const members = /^(class|interface|namespace) /.test(head)
      ? rest.filter((line) => MEMBER.test(line))
      : [];
    return [head, ...members];
  });
}

const MEMBER = /^ {2}((readonly|static|get|async|const|type) )*(\[[\w.]+\]|[\w$]+)(\??[(:<]|$| = )/;

export async function describeApi() {
  const lines = [];
  for (const entry of ENTRY_POINTS) {
    const values = Object.keys(await import(join(ROOT, entry)));
    lines.push(
      `# ${entry}`,
      ...values.map((name) => `export ${name}`),
      ...await declarationsOf(entry),
      "",
    );
  }
  // `deno doc` leaves these aliases out.
  const aliases = readFileSync(join(ROOT, "codec/library.ts"), "utf8").match(/export type \w+/g);
  lines.push("# codec/library.ts", ...aliases, "");
  for (const [command, syntax] of Object.entries(COMMANDS)) {
    const flags = Object.entries(flagsOf(syntax))
      .map(([key, flag]) => [`--${nameOf(key, flag)}`, flag.short && `-${flag.short}`, flag.env])
      .map((names) => names.filter(Boolean).join(" "));
    lines.push(`# mq-gateway ${command}`, ...flags.sort(), "");
  }
  return lines.join("\n");
}

if (import.meta.main) writeFileSync(SNAPSHOT, await describeApi());
