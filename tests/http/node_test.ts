import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { runOk, scratch, start } from "../support/process.ts";
import { writeFiles } from "../support/protoc.ts";
import { jsonLines } from "./gateway.ts";

const MAIN = `
  import process from "node:process";
  import { HttpMux, localChannel } from "@mq-gateway/toolkit";
  import { BookstoreService } from "../../examples/bookstore/gen/bookstore_pb.ts";
  import { createBookstore } from "../../examples/bookstore/store.ts";
  const mux = new HttpMux({ maxBodyBytes: 100, drainTimeoutMs: 0 });
  mux.register(BookstoreService, localChannel(BookstoreService, createBookstore()));
  process.once("SIGTERM", () => mux.close());
  console.log("ready on", await mux.listen("127.0.0.1:0"));
`;

Deno.test("listen serves, streams and closes on Node", async () => {
  using folder = scratch();
  writeFiles(folder.path, { "main.ts": MAIN });
  await runOk(Deno.execPath(), ["bundle", "-o", "main.mjs", "main.ts"], { cwd: folder.path });
  await using node = start("node", [join(folder.path, "main.mjs")]);
  const books = `http://${(await node.waitFor(/ready on (\S+)\n/))[1]}/v1/books`;
  const events = jsonLines(await fetch(`${books}:watch`));
  async function post(text) {
    const headers = { "content-type": "application/json; charset=windows-1252" };
    const response = await fetch(books, {
      method: "POST",
      headers,
      body: Buffer.from(text, "latin1"),
    });
    return [response.status, (await response.json()).title];
  }
  assert.deepEqual(await post('{"title":"\x80 5"}'), [201, "€ 5"]);
  assert.deepEqual(await post(" ".repeat(1_000_000)), [413, undefined]);
  assert.equal(await node.kill("SIGTERM"), 0);
  assert.deepEqual(
    await Array.fromAsync(events, ({ result, error }) => result?.kind ?? error.code),
    ["STARTED", "CREATED", 14],
  );
});
