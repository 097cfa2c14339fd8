import assert from "node:assert/strict";
import * as fc from "fast-check";
import { generateCode } from "../../gen/mod.ts";
import { codeRequestFrom } from "../support/generate.ts";
import { filesOf } from "./in_process.ts";

const request = await codeRequestFrom(`syntax = "proto3"; message Promise {}`);

function respond(path, print) {
  const generate = (file, context) => print(context.output(path), file);
  return generateCode(request, { name: "test", generate });
}

/** The imports and the body of what `print` prints. */
async function printed(print, path = "a/out.ts") {
  const text = filesOf(await respond(path, print))[path];
  return text.replace(/^\/\/ .*\n/gm, "").trim();
}

Deno.test("p prints parts, lines and indentation", async () => {
  const text = await printed(({ p, indent }) => {
    p("a", 1, [2n, [true]]);
    indent(() => {
      p("b\n\nc");
      p();
      indent(() => p`d ${"e"}`);
    });
    p`f`;
  });
  assert.equal(text, "a12true\n  b\n\n  c\n\n    d e\nf");
});

Deno.test("a template loses its margin, and values keep that of their line", async () => {
  const text = await printed((out) =>
    out.p`
      if (${"a"}) {
        ${"b();\n\nc();"}

      ${"}"}
    `
  );
  assert.equal(text, "if (a) {\n  b();\n\n  c();\n\n}");
});

Deno.test("a list is broken only when its line is too long", async () => {
  const [a, b] = ["a".repeat(50), "b".repeat(50)];
  const text = await printed(({ p, list }) => {
    p`f${list("(", [list("{ ", ["x", "y"], " }"), list("{ ", [], " }")], ")")};`;
    p`f${list("(", [list("[", [a], "]"), list("{ ", [a, b], " }")], ")")};`;
  });
  assert.equal(text, `f({ x, y }, {});\nf(\n  [${a}],\n  {\n    ${a},\n    ${b},\n  },\n);`);
});

Deno.test("printed names are imported once, in order, and as types where they can be", async () => {
  const text = await printed((out) => {
    out.import("unprinted", "nowhere");
    out.importModule("./polyfill.ts");
    out.p(out.list("", [
      out.importType("B", "./a/near.ts"),
      out.importType("Z", "pkg"),
      out.import("Z", "pkg"),
      out.importType("a", "pkg"),
      out.import("default", "../up#1.json"),
    ], ""));
  });
  assert.equal(
    text,
    `import "../polyfill.ts";
import { type a, Z } from "pkg";
import { default as default$ } from "../../up%231.json";
import type { B } from "./near.ts";

B, Z, Z, a, default$`,
  );
});

Deno.test("imports give way to declarations, globals and reserved names", async () => {
  const text = await printed((out, file) => {
    out.reserve("mux");
    out.p(out.list("", [
      out.import("x", "one"),
      out.import("x", "two"),
      out.import("mux", "two"),
      out.type(file.messages[0]),
      out.global("Promise"),
      out.global("Map"),
      ...["x", "x", "Map", "class", "1 a-b"].map(out.declare),
    ], ""));
  });
  assert.equal(
    text,
    `import { x as x$2 } from "one";
import { mux as mux$1, x as x$3 } from "two";
import type { Promise as Promise$1 } from "../test_pb.ts";

x$2, x$3, mux$1, Promise$1, Promise, globalThis.Map, x, x$1, Map, class$, _1_a_b`,
  );
});

Deno.test("a file that is not a module holds only what was printed", async () => {
  assert.deepEqual(filesOf(await respond("a.md", ({ p }) => p`# A`)), { "a.md": "# A\n" });
  assert.deepEqual(filesOf(await respond("a.ts", () => {})), {});
});

Deno.test("misuse is an error, never wrong output", async () => {
  for (
    const [print, message] of [
      [(out) => out.p(`${out.global("Map")}`), /a fragment is not a string/],
      [(out) => out.p(undefined), /to print, got undefined/],
      [(out, file) => out.p(file.messages[0]), /to print, got message Promise/],
      [(out) => out.import("a b", "pkg"), /expected an identifier, got "a b"/],
    ]
  ) assert.match((await respond("a.ts", print)).error, message);
  for (const path of ["/a.ts", "../a.ts", "a//b.ts", "a\\b.ts", ""]) {
    assert.match((await respond(path, () => {})).error, /expected a plain path/);
  }
});

Deno.test("any text survives as a comment, a key and a string", async () => {
  const pieces = ["*/", "*", "/", "\n", "\r", "\u2028", "\\", '"', "`", "${", "@", "__proto__"];
  const texts = fc.string({
    unit: fc.oneof(fc.constantFrom(...pieces), fc.string({ unit: "binary" })),
  });
  const property = fc.asyncProperty(texts, async (text) => {
    const { "a.js": code } = filesOf(
      await respond("a.js", (out) => {
        out.doc(text);
        out.p`return { ${out.property(text)}: ${out.string(text)} };`;
      }),
    );
    assert.deepEqual(Object.entries(new Function(code)()), [[text, text]]);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
