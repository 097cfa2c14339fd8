// Runs the generator in this process on inline `.proto` text.
import assert from "node:assert/strict";
import { generateCode } from "../../gen/mod.ts";
import { codeRequestFrom } from "../support/generate.ts";

/** The response to `source`, which is one file, `test.proto`, or `{ name: text }`. */
export async function respond(source, parameter = "", ...plugins) {
  return await generateCode(await codeRequestFrom(source, parameter), ...plugins);
}

/** The files of a response that has no error, as `{ path: text }`. */
export function filesOf({ error, file }) {
  assert.equal(error, "");
  return Object.fromEntries(file.map(({ name, content }) => [name, content]));
}

/** The specifiers that a module imports. */
export function importsOf(text) {
  return Array.from(text.matchAll(/^(?:import|import .* from|} from) "(.*)";$/gm), (m) => m[1]);
}
