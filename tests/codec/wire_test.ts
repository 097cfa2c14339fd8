import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { CodecError, Reader, WireType, Writer } from "../../codec/mod.ts";
import { hex } from "./engines.ts";

const VALUES = [
  ["bool", true, "01"],
  ["int32", 150, "9601"],
  ["int32", -1, "ffffffffffffffffff01"],
  ["uint32", 2 ** 32 - 1, "ffffffff0f"],
  ["sint32", -(2 ** 31), "ffffffff0f"],
  ["int64", -(2n ** 63n), "80808080808080808001"],
  ["uint64", 2n ** 64n - 1n, "ffffffffffffffffff01"],
  ["uint64", 2n ** 35n, "808080808001"],
  ["sint64", -2n, "03"],
  ["fixed32", 0xfffffffe, "feffffff"],
  ["sfixed32", -2, "feffffff"],
  ["fixed64", 2n ** 63n + 1n, "0100000000000080"],
  ["sfixed64", -2n, "feffffffffffffff"],
  ["float", 1.5, "0000c03f"],
  ["double", -0, "0000000000000080"],
  ["string", "\ufeffé😀", "09 efbbbf c3a9 f09f9880"],
  ["bytes", Uint8Array.of(1, 2), "020102"],
];

Deno.test("each value is written and read as the encoding guide says", () => {
  for (const [type, value, bytes] of VALUES) {
    assert.deepEqual(new Writer()[type](value).finish(), hex(bytes), type);
    const reader = new Reader(Buffer.from(hex(bytes)));
    assert.deepEqual(reader[type](), value, type);
    assert.ok(reader.done);
  }
});

Deno.test("a value that is cut short is an error with an offset", () => {
  for (const [type, , bytes] of VALUES) {
    assert.throws(
      () => new Reader(hex(bytes).subarray(0, -1))[type](),
      (error) => error instanceof CodecError && error.offset === 0,
      type,
    );
  }
});

Deno.test("a writer refuses what its type cannot hold", () => {
  const cases = [
    ["int32", 2 ** 31],
    ["int32", 1.5],
    ["uint32", -1],
    ["int64", 2n ** 63n],
    ["uint64", -1n],
    ["fixed64", ""],
    ["float", 1e39],
    ["double", "many"],
    ["string", 5],
    ["bytes", [1]],
    ["bool", 1],
    ["tag", 0],
    ["tag", 2 ** 29],
  ];
  for (const [type, value] of cases) {
    assert.throws(() => new Writer()[type](value, 0), CodecError, `${type} ${value}`);
  }
  assert.throws(() => new Writer().join(), /no matching fork/);
  assert.throws(() => new Writer().fork().finish(), /no matching join/);
});

Deno.test("forks nest, at each size of length prefix", () => {
  for (const size of [0, 124, 125, 127, 128, 16_383, 16_384, 3_000_000]) {
    const text = "x".repeat(size);
    const writer = new Writer().fork().fork().string(text).join().join().int32(7);
    const reader = new Reader(writer.finish());
    assert.equal(reader.fork().fork().string(), text);
    assert.throws(() => reader.int32(), /ends inside a varint/);
    assert.equal(reader.join().join().int32(), 7);
  }
});

Deno.test("skip steps over a whole group, and checks how it ends", () => {
  const reader = new Reader(hex("0b 1001 1b1c 0c 2005"));
  assert.deepEqual(reader.tag(), [1, WireType.StartGroup]);
  reader.skip(WireType.StartGroup, 1);
  assert.deepEqual(reader.tag(), [4, WireType.Varint]);
  assert.throws(() => new Reader(hex("14")).skip(WireType.StartGroup, 1), /group 2 ends/);
  assert.throws(() => new Reader(hex("0b".repeat(1e5))).skip(WireType.StartGroup, 1), /limit/);
});
