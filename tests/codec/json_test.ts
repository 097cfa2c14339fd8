import assert from "node:assert/strict";
import { FloatValueSchema } from "@bufbuild/protobuf/wkt";
import * as codec from "../../codec/mod.ts";
import { binaryToJson, create, fromJsonString, jsonToBinary } from "../../codec/mod.ts";
import { binaryToFieldJson, fieldJsonToBinary } from "../../codec/transcode.ts";
import { hex, test } from "./engines.ts";
import { Line, Old, Order, registry } from "./shop.ts";

/** The text as both the direct and the two-step path write it back. */
function echo(text, options, schema = Order) {
  options = { registry, ...options };
  const direct = binaryToJson(schema, jsonToBinary(schema, text, options), options);
  assert.equal(codec.toJsonString(schema, fromJsonString(schema, text, options), options), direct);
  return direct;
}

function assertRefused(text, expected, options) {
  for (const read of [jsonToBinary, fromJsonString]) {
    assert.throws(() => read(Order, text, { registry, ...options }), expected, text);
  }
}

test("other spellings are read exactly", () => {
  const cases = [
    ['{"serial":9007199254740993}', '{"serial":"9007199254740993"}'],
    ['{"serial":1.8446744073709551615e19}', '{"serial":"18446744073709551615"}'],
    ['{"lines":[{"cents":-9223372036854775808}]}', '{"lines":[{"cents":"-9223372036854775808"}]}'],
    ['{"count":"1e2"}', '{"count":100}'],
    ['{"count":-0.0}', '{"count":0}'],
    ['{"n\\u0061me":"\\/"}', '{"name":"/"}'],
    ['{"blob":"-_8"}', '{"blob":"+/8="}'],
    ['{"blob":"AA\\/\\/\\r\\nAA=="}', '{"blob":"AA//AA=="}'],
    ['{"placed":"2024-02-29T01:30:00.5+01:30"}', '{"placed":"2024-02-29T00:00:00.500Z"}'],
    ['{"wait":"-0.000001s"}', '{"wait":"-0.000001s"}'],
    ['{"card":null,"credit":{},"stars":null,"lines":null}', '{"credit":{}}'],
    ['{"anything":null,"data":{"a":[-0]}}', '{"data":{"a":[-0]},"anything":null}'],
  ];
  for (const [text, expected] of cases) assert.equal(echo(text), expected);
});

test("an error names the path and the cause", () => {
  const cases = [
    ['{"lines":[{},{},{"cents":"abc"}]}', '.lines[2].cents: expected an integer, got "abc"'],
    ['{"serial":1.0000000000000000001}', ".serial: expected an integer, got 1.0000000000000000001"],
    ['{"serial":1e999999999}', ".serial: 1e999999999 is out of range for uint64"],
    ['{"count":"0x10"}', '.count: expected an integer, got "0x10"'],
    ['{"count":4294967297}', ".count: 4294967297 is out of range for int32"],
    ['{"ratio":1e39}', ".ratio: 1e39 is out of range for float"],
    ['{"byName":{"k":[]}}', '.by_name["k"]: expected an object, got an array'],
    ['{"flags":{"1":true,"1.0":true}}', '.flags["1.0"]: the key 1 appears twice'],
    ['{"byName":{"k":{},"\\u006b":{}}}', '.byName: the key "k" appears twice'],
    ['{"by_name":{},"byName":{}}', ': "by_name" and "byName" are the same field'],
    ['{"card":"","credit":{}}', ": the oneof payment is set twice, by card and credit"],
    ['{"blob":"A"}', '.blob: expected base64 text, got "A"'],
    ['{"blob":"AA="}', '.blob: expected base64 text, got "AA="'],
    ['{"wait":"1s1"}', '.wait: expected a duration such as "1.5s", got "1s1"'],
    [
      '{"state":"PAID"}',
      '.state: expected a value of shop.State (STATE_NEW, STATE_PAID), got "PAID"',
    ],
    ['{"extra":{"@type":"x/a.B"}}', '.extra: the type "x/a.B" is not in the registry'],
    ['{"name":"a"} x', ': invalid JSON at position 13: expected the end of the text, got "x"'],
    ["", ": invalid JSON at position 0: expected a value, got the end of the text"],
  ];
  for (const [text, message] of cases) {
    assertRefused(text, { name: "CodecError", message: `Cannot decode shop.Order${message}` });
  }
  assertRefused('{"placed":"2023-02-29T00:00:00Z"}', /expected an RFC 3339 time/);
  assertRefused('{"name":"\ud800"}', /half a surrogate pair/);
  assertRefused('{"name":"\\ud800"}', /half a surrogate pair/);
  assertRefused(undefined, /expected JSON text, got undefined/);
});

test("a repeated key is found in a large map, and on the wire the last one wins", () => {
  const entries = Array.from({ length: 5000 }, (_, i) => `"k${i}":{}`);
  assertRefused(`{"byName":{${entries},"k77":{}}}`, /"k77" appears twice/);
  const bytes = hex("1a07 0a016b 12020801 1a07 0a016b 12020802");
  assert.equal(binaryToJson(Order, bytes), '{"byName":{"k":{"cents":"2"}}}');
});

test("ignoreUnknownFields skips keys and enum names, but not bad JSON", () => {
  const options = { ignoreUnknownFields: true };
  const text = '{"Name":1,"x":{"y":["}"]},"state":"?","history":["?",1],"states":{"a":"?"}}';
  assert.equal(echo(text, options), '{"history":["STATE_PAID"]}');
  assertRefused(text, /the key "Name" is not a field; did you mean "name"\?/);
  for (const bad of ['{"x":[}}', '{"x":01}', '{"x":1,"x":1}', '{"x":{"y":1,"y":1}}']) {
    assertRefused(bad, codec.CodecError, options);
  }
});

test("rejectNearMisses refuses misspelt keys and enum names at any depth", () => {
  const options = { ignoreUnknownFields: true, rejectNearMisses: true };
  assert.equal(echo('{"newer":1,"lines":[{"other":2}]}', options), '{"lines":[{}]}');
  const meant = /is not a field; did you mean "sku_code" or "skuCode"\?/;
  assertRefused('{"lines":[{"SKUCode":""}]}', meant, options);
  assertRefused('{"byName":{"k":{"sku__code":""}}}', meant, options);
  assertRefused('{"extra":{"skucode":"","@type":"x/shop.Line"}}', meant, options);
  assertRefused(
    '{"states":{"a":"paid"}}',
    /states\["a"\]: expected a value of shop.State/,
    options,
  );
  assert.throws(() => codec.fromJson(Line, { SkuCode: "" }, options), meant);
});

test("alwaysEmitImplicit with emitNullForUnset is Go's EmitUnpopulated", () => {
  const options = { alwaysEmitImplicit: true, emitNullForUnset: true };
  assert.equal(
    echo("{}", options),
    '{"name":"","lines":[],"byName":{},"flags":{},"blob":"","parent":null,"state":"STATE_NEW",' +
      '"history":[],"serial":"0","ratio":0,"extra":null,"data":null,"placed":null,"wait":null,' +
      '"stars":null,"anything":null,"mask":null,"states":{}}',
  );
  assert.equal(
    echo('{"id":0}', options, Old),
    '{"id":0,"text":null,"size":null,"sizes":[],"byShelf":{},"part":null}',
  );
});

test("broken JSON in a field's value is named by its whole path", () => {
  const read = () => fieldJsonToBinary(Order.field.parent, '{"name": oops}');
  assert.throws(read, { path: "shop.Order.parent.name" });
});

test("shortFloats writes the digits that a float needs", () => {
  const short = { shortFloats: true };
  for (const text of ["0.1", "-19.99", "16777216", "1.0000001", "3.4028235e+38", "-0", '"NaN"']) {
    const bytes = jsonToBinary(FloatValueSchema, text);
    const message = codec.fromBinary(FloatValueSchema, bytes);
    assert.equal(binaryToJson(FloatValueSchema, bytes, short), text);
    assert.equal(codec.toJsonString(FloatValueSchema, message, short), text);
  }
  const tenth = jsonToBinary(FloatValueSchema, "0.1");
  assert.equal(binaryToJson(FloatValueSchema, tenth), "0.10000000149011612");
});

test("prettySpaces indents as JSON.stringify does, and keeps negative zero", () => {
  const json = { lines: [{}, { cents: "1" }], ratio: 0.5, data: { a: [] } };
  const pretty = JSON.stringify(json, null, 2);
  assert.equal(echo(pretty, { prettySpaces: 2 }), pretty);
  assert.equal(echo(pretty.replace("0.5", "-0"), { prettySpaces: 2 }), pretty.replace("0.5", "-0"));
});

test("a float in a message keeps the digits that it was given", () => {
  assert.equal(fromJsonString(Order, '{"ratio":0.1}').ratio, 0.1);
  assert.equal(codec.toJsonString(Order, create(Order, { ratio: 0.1 })), '{"ratio":0.1}');
});

test("an Any keeps its URL, wherever @type stands", () => {
  const type = '"@type":"example.com/shop.Line"';
  const members = ['"cents":"1"', '"skuCode":"s"'];
  for (const at of [0, 1, 2]) {
    const text = `{"extra":{ ${members.toSpliced(at, 0, type).join(" , ")} }}`;
    assert.equal(echo(text), `{"extra":{${members},${type}}}`);
  }
  for (const any of [`{${type}}`, "{}", '{"value":"1s","@type":"x/google.protobuf.Duration"}']) {
    assert.equal(echo(`{"extra":${any}}`), `{"extra":${any}}`);
  }
  for (const any of [`{${type},}`, `{,${type}}`, `{${type},${type}}`, `{${type} "cents":1}`]) {
    assertRefused(`{"extra":${any}}`, codec.CodecError, { ignoreUnknownFields: true });
  }
});

test("extensions need the registry", () => {
  const text = '{"id":1,"[shop.twin]":{"id":2},"[shop.marks]":[-1,2]}';
  assert.equal(echo(text, {}, Old), text);
  const old = fromJsonString(Old, text, { registry });
  assert.deepEqual(codec.getExtension(old, registry.getExtension("shop.marks")), [-1, 2]);
  assert.equal(codec.toJsonString(Old, old), '{"id":1}');
  assert.throws(() => jsonToBinary(Old, text), /"\[shop.twin\]" is not a field/);
});

test("a required field may be missing from a message, but not from the output", () => {
  assert.equal(fromJsonString(Old, "{}").id, 0);
  for (const text of ["{}", '{"id":null}']) {
    assert.throws(() => jsonToBinary(Old, text), /shop.Old.id: this required field is not set/);
  }
  assert.throws(() => binaryToJson(Old, hex("")), /shop.Old.id: this required/);
});

test("nesting is limited in messages, Structs, Anys and ignored values", () => {
  const parents = (levels) => '{"parent":'.repeat(levels - 1) + "{}" + "}".repeat(levels - 1);
  echo(parents(100));
  assertRefused(parents(101), /recursion limit/);
  echo(parents(101), { recursionLimit: 101 });
  assertRefused(`{"anything":${"[".repeat(1e6)}`, /recursion limit/);
  assertRefused(`{"x":${"[".repeat(1e6)}`, /recursion limit/, { ignoreUnknownFields: true });
  assertRefused(parents(1e5), /too deeply for the stack/, { recursionLimit: Infinity });

  let order = create(Order);
  for (let i = 0; i < 60; i++) {
    order = create(Order, {
      extra: { typeUrl: "x/shop.Order", value: codec.toBinary(Order, order) },
    });
  }
  assert.throws(() => codec.toJson(Order, order, { registry }), /recursion limit/);
  assert.throws(() => binaryToJson(Order, codec.toBinary(Order, order), { registry }), /limit/);
});

test("merging JSON appends, overwrites and clears", () => {
  const order = create(Order, { name: "a", count: 1, history: [1], data: { a: 1 } });
  codec.mergeFromJsonString(Order, order, '{"count":null,"history":[0],"data":{"b":2}}');
  assert.deepEqual(order, create(Order, { name: "a", history: [1, 0], data: { a: 1, b: 2 } }));
});

test("one field's text is exactly one JSON value", () => {
  assert.deepEqual(fieldJsonToBinary(Order.field.credit, ' {"cents": 1} '), hex("5a02 0801"));
  assert.deepEqual(fieldJsonToBinary(Order.field.parent, "null"), hex(""));
  assert.deepEqual(fieldJsonToBinary(Old.field.text, '""'), hex("1200"));
  for (const text of ['"a","count":1', '"a"}', ""]) {
    assert.throws(() => fieldJsonToBinary(Order.field.name, text), /invalid JSON/);
  }
  assert.throws(() => fieldJsonToBinary(Order.field.lines, "[1]"), { path: "shop.Order.lines[0]" });
});

test("one field that is unset gives its zero value", () => {
  const zeros = {
    name: '""',
    serial: '"0"',
    count: "0",
    state: '"STATE_NEW"',
    lines: "[]",
    byName: "{}",
    parent: "{}",
    data: "{}",
    stars: "null",
    placed: "null",
  };
  for (const [name, text] of Object.entries(zeros)) {
    assert.equal(binaryToFieldJson(Order.field[name], hex("2a0101")), text);
  }
  // The card is replaced by a later member of its oneof.
  assert.equal(binaryToFieldJson(Order.field.card, hex("520178 5a00")), '""');
});
