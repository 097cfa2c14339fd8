import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, runOk } from "../support/process.ts";
import { describeApi, ENTRY_POINTS, SNAPSHOT } from "./api.ts";

Deno.test("the public API is the one in api.txt (deno task generate rewrites it)", async () => {
  assert.equal(await describeApi(), readFileSync(SNAPSHOT, "utf8"));
});

Deno.test("mod.ts is the three parts, and no name hides another", async () => {
  const names = async (entry) => Object.keys(await import(join(ROOT, entry)));
  const parts = await Promise.all(ENTRY_POINTS.map(names));
  assert.deepEqual(await names("mod.ts"), parts.flat().sort());
});

Deno.test("every entry point is documented", async () => {
  for (const entry of ["mod.ts", ...ENTRY_POINTS, "cli.ts"]) {
    await runOk(Deno.execPath(), ["doc", "--lint", entry], { cwd: ROOT });
  }
});

Deno.test("the examples in JSDoc run", async () => {
  const args = ["test", "-A", "--doc", "codec", "gen", "runtime"];
  const { stdout } = await runOk(Deno.execPath(), args, { cwd: ROOT });
  assert.match(stdout, /ok \| \d\d+ passed \| 0 failed/);
});
