import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { detectCodec } from "../../runtime/netrpc/codecs.ts";
import { GobReader, GobWriter } from "../../runtime/netrpc/gob/primitives.ts";
import { writeWireType } from "../../runtime/netrpc/gob/wire_types.ts";
import { readRequests, sourceOf } from "./frames.ts";

const [INT, UINT, FLOAT, STRING] = [2, 3, 4, 6];

const frame = (id, write) => {
  const writer = new GobWriter().int(id);
  write(writer);
  return new GobWriter().bytes(writer.finish()).finish();
};
const define = (id, type, name = "T") => frame(-id, (out) => writeWireType(out, id, name, type));
const struct = (fields) => ({
  kind: "struct",
  fields: Object.entries(fields).map(([name, id]) => ({ name, id })),
});
const HEADER = [define(64, struct({ ServiceMethod: STRING })), frame(64, (out) => out.uint(0))];
const read = (...frames) => readRequests("gob", Buffer.concat([...HEADER, ...frames]));
/** A body of one field, and the definition of its type. */
const body = (name, id, write) => [
  define(65, struct({ [name]: id })),
  frame(65, (out) => write(out.uint(1)).uint(0)),
];

Deno.test("numbers have the bytes that Go documents", () => {
  for (
    const [kind, value, hex] of [
      ["uint", 7, "07"],
      ["uint", 256, "fe0100"],
      ["uint", 2n ** 64n - 1n, "f8ffffffffffffffff"],
      ["int", -129, "fe0101"],
      ["int", -(2n ** 63n), "f8ffffffffffffffff"],
      ["float", 17, "fe3140"],
    ]
  ) {
    assert.equal(new GobWriter()[kind](value).finish().toString("hex"), hex);
    assert.equal(new GobReader(Buffer.from(hex, "hex"))[kind](), value);
  }
});

Deno.test("a gob stream is never taken for JSON, whatever its first length", async () => {
  for (let length = 0; length < 300; length++) {
    for (const id of [64, 65, 4000]) {
      assert.equal(await detectCodec(sourceOf(define(id, struct({}), "x".repeat(length)))), "gob");
    }
  }
  for (const text of ['{"', "{ ", "\n{", "  ", "{}"]) {
    assert.equal(await detectCodec(sourceOf(text, 1)), "json");
  }
});

Deno.test("a value that does not fit fails its call, and the stream goes on", async () => {
  const list = define(66, { kind: "slice", element: INT });
  for (
    const [frames, fault] of [
      [body("I32", INT, (out) => out.int(2 ** 31)), ".i32: expected int32, got 2147483648"],
      [body("I32", UINT, (out) => out.uint(1)), ".i32: expected int32, got a gob uint"],
      [body("Single", FLOAT, (out) => out.float(1e39)), ".single: expected float32, got 1e+39"],
      [
        body("Text", STRING, (out) => out.bytes([0xff])),
        ".text: expected string, got invalid UTF-8",
      ],
      [[list, ...body("Leaf", 66, (out) => out.uint(0))], ".leaf: expected *Leaf, got a gob slice"],
      [
        [list, ...body("I32S", 66, (out) => out.uint(2).int(1).int(2n ** 40n))],
        ".i32s[1]: expected int32, got 1099511627776",
      ],
      [
        [frame(STRING, (out) => out.uint(0).string("x"))],
        ": expected *Everything, got a gob string",
      ],
    ]
  ) {
    const [first, second] = await read(...frames, HEADER[1], HEADER[1]);
    assert.equal(first.message, `Cannot decode kinds.Everything${fault}`);
    assert.equal(second.$typeName, "kinds.Everything");
  }
});

Deno.test("a proto2 string may hold bytes that are not UTF-8", async () => {
  const [message] = await read(
    define(66, struct({ Note: STRING })),
    ...body("Legacy", 66, (out) => out.uint(1).bytes([0x61, 0xff]).uint(0)),
  );
  assert.equal(message.legacy.note, "a\ufffd");
});

Deno.test("bad frames are refused with their cause", async () => {
  const many = (count, type) => Array.from({ length: count }, (_, n) => define(100 + n, type));
  const nested = define(66, { kind: "slice", element: 66 });
  for (
    const [frames, cause] of [
      [[], /ends within a frame/],
      [[Buffer.of(0x80)], /longer than 8 bytes/],
      [[Buffer.of(0xf8, ...Array(8).fill(0xff))], /larger than the limit/],
      [[frame(99, (out) => out.uint(0))], /type 99 is not defined/],
      [[HEADER[0]], /type 64 is defined already/],
      [[define(STRING, struct({}))], /type 6 is defined already/],
      [[frame(-65, (out) => out.uint(0))], /holds 0 types/],
      [[frame(64, (out) => out.uint(2))], /more fields than its type/],
      [[frame(64, (out) => out.uint(0).uint(0))], /goes on after its value/],
      [[frame(INT, (out) => out.uint(1).int(1))], /has a field number/],
      [body("Text", STRING, (out) => out.uint(2n ** 62n)), /past the end of its frame/],
      [[nested, ...body("X", 66, (out) => out.uint(2n ** 62n))], /past the end of its frame/],
      [[nested, ...body("X", 66, (out) => out.raw(Buffer.alloc(1e5, 1)))], /nests deeper/],
      [[frame(-65, (out) => out.uint(3).uint(2).uint(1e6))], /more than 65535 fields/],
      [many(10_000, struct({})), /over the limit of 10000 definitions/],
      [many(11, struct({ ["x".repeat(100_000)]: INT })), /or 1048576 bytes/],
    ]
  ) await assert.rejects(read(...frames), cause);
});
