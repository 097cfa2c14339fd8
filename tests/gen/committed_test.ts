import assert from "node:assert/strict";
import { committedFiles, expectedFiles, GENERATED } from "../support/regenerate.ts";

for (const row of GENERATED) {
  Deno.test(`${row.out} is current (if not, run \`deno task generate\`)`, async () => {
    assert.deepEqual(committedFiles(row), await expectedFiles(row));
  });
}
