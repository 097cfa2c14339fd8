// Which folder may import which.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { listFiles } from "../support/generate.ts";
import { ROOT, runOk } from "../support/process.ts";

const BASE = `${pathToFileURL(ROOT)}/`;

/** Each module that `entry` reaches, with what it imports, by paths relative to the checkout. */
async function graphOf(entry) {
  const { stdout } = await runOk(Deno.execPath(), ["info", "--json", entry], { cwd: ROOT });
  const short = (specifier) => specifier.replace(BASE, "");
  return new Map(
    JSON.parse(stdout).modules.map(({ specifier, dependencies = [] }) => [
      short(specifier),
      dependencies.map(({ code, type, isDynamic }) => (
        { to: short((code ?? type).specifier), loaded: code !== undefined && !isDynamic }
      )),
    ]),
  );
}

const graph = new Map([...await graphOf("mod.ts"), ...await graphOf("cli.ts")]);
const sources = ["codec", "gen", "runtime"].flatMap((folder) =>
  listFiles(`${ROOT}/${folder}`).map((name) => `${folder}/${name}`)
).filter((path) => path.endsWith(".ts"));

/** What starting `entry` loads. */
function loadedBy(entry) {
  const loaded = new Set([entry]);
  for (const module of loaded) {
    for (const edge of graph.get(module) ?? []) if (edge.loaded) loaded.add(edge.to);
  }
  return [...loaded];
}

const RULES = {
  "codec/": /^(codec\/|npm:\/?@bufbuild\/protobuf@)/,
  "gen/": /^(gen\/|codec\/|runtime\/routes\/|node:|npm:\/?@bufbuild\/protobuf@)/,
  "runtime/": /^(runtime\/|codec\/|node:|npm:)/,
};

for (const [folder, allowed] of Object.entries(RULES)) {
  Deno.test(`${folder} imports only what it may`, () => {
    const edges = [...graph].filter(([from]) => from.startsWith(folder))
      .flatMap(([from, imports]) => imports.map(({ to }) => [from, to]));
    assert.ok(edges.length > 50);
    assert.deepEqual(edges.filter(([, to]) => !allowed.test(to)), []);
  });
}

Deno.test("the plugin loads no transport, and cli.ts nothing at all", () => {
  const transports = (entry) => loadedBy(entry).filter((module) => /amqplib|grpc-js/.test(module));
  assert.equal(transports("mod.ts").length, 2);
  assert.deepEqual(transports("gen/mod.ts"), []);
  assert.deepEqual(loadedBy("cli.ts"), ["cli.ts", "node:process"]);
});

Deno.test("every source file is reached, and none uses the Deno global", () => {
  assert.deepEqual(sources.filter((path) => !graph.has(path)), []);
  const code = (path) => readFileSync(`${ROOT}/${path}`, "utf8").replace(/^\s*(\/[/*]|\*).*/gm, "");
  assert.deepEqual(sources.filter((path) => /\bDeno\.\w/.test(code(path))), []);
});

Deno.test("there is no other folder at the top", () => {
  const folders = readdirSync(ROOT, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && !entry.name.startsWith("."))
    .map(({ name }) => name).sort();
  assert.deepEqual(folders, ["codec", "docs", "examples", "gen", "runtime", "tests"]);
});
