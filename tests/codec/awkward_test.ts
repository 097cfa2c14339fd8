// Names and values that JavaScript distorts, and descriptors that never passed protoc.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import * as codec from "../../codec/mod.ts";
import { create, fromBinary, toBinary } from "../../codec/mod.ts";
import { AWKWARD, loadProtos } from "../support/protoc.ts";
import { hex, test } from "./engines.ts";

const files = readdirSync(AWKWARD).filter((name) => name.endsWith(".proto"));
const registry = await loadProtos(files, AWKWARD);
const type = (name) => registry.getMessage(`orchard.${name}`);

/** Asserts that a message, its bytes and its text all turn into one another. */
function assertForms(schema, init, bytes, text) {
  const message = create(schema, init);
  assert.deepEqual(toBinary(schema, message), hex(bytes));
  assert.deepEqual(fromBinary(schema, hex(bytes)), message);
  assert.equal(codec.toJsonString(schema, message), text);
  assert.deepEqual(codec.toJson(schema, message), JSON.parse(text));
  assert.deepEqual(codec.fromJsonString(schema, text), message);
  assert.deepEqual(codec.fromJson(schema, JSON.parse(text)), message);
  assert.deepEqual(codec.jsonToBinary(schema, text), hex(bytes));
  assert.equal(codec.binaryToJson(schema, hex(bytes)), text);
}

test("inherited members are not field values", () => {
  const Inherited = type("members.Inherited");
  assertForms(Inherited, {}, "", "{}");
  assertForms(
    Inherited,
    { constructor$: "c", hasOwnProperty: "", parent: {}, valueOf$: { case: "value", value: 0 } },
    "0a0163 1a00 2a00 3800",
    '{"constructor":"c","hasOwnProperty":"","__proto__":{},"value":0}',
  );
});

test("property names need not be identifiers, nor distinct", () => {
  assertForms(type("members.Underscored"), { "1stPick": "a" }, "0a0161", '{"1stPick":"a"}');
  const Scale = type("derived.Scale");
  const text = '{"netWeight":1,"netWeightText":"a"}';
  assertForms(Scale, { netWeight: 1, netWeight$1: "a" }, "0801 120161", text);
  assert.deepEqual([create(Scale).netWeight, create(Scale).netWeight$1], [0, ""]);
});

test("JSON names and defaults are data", () => {
  const Label = type("quoting.Label");
  const text = JSON.stringify({ "say \"when\" 'now'": "a", "two\nlines": "b" });
  assertForms(Label, { quoted: "a", broken: "b" }, "120161 220162", text);
  assert.equal(create(Label).template, '`${gap}` */ \\ " end');
});

test("a field set to its default is still set", () => {
  assertForms(
    type("legacy.Plot"),
    { id: 0, ceiling: Infinity, offset: -0, fenced: true, furrow: [{ depth: 0 }] },
    "0800 19000000000000f07f 2500000080 3001 43 4800 44",
    '{"id":0,"ceiling":"Infinity","offset":-0,"fenced":true,"furrow":[{"depth":0}]}',
  );
});

test("values that JavaScript distorts survive", () => {
  assertForms(
    type("values.Ledger"),
    {
      bySerial: { "-1": "\ufeff" },
      byFlag: { false: [] },
      byName: Object.fromEntries([["__proto__", {}]]),
      drift: "-1",
      tilt: -0,
      last: 1,
    },
    "0a10 08ffffffffffffffffff01 1203efbbbf 1204 0800 1200 1a0d 0a095f5f70726f746f5f5f 1200" +
      "2801 310000000000000080 fdffffff0f01000000",
    '{"bySerial":{"-1":"\ufeff"},"byFlag":{"false":""},"byName":{"__proto__":{}},' +
      '"drift":"-1","tilt":-0,"last":1}',
  );
});

test("a leading U+FEFF stays and half a surrogate pair becomes U+FFFD, at every length", () => {
  const Ledger = type("values.Ledger");
  for (let length = 0; length < 140; length++) {
    const value = `\ufeff${"x".repeat(length)}\ud800`;
    const message = create(Ledger, { mark: { case: "note", value } });
    const note = value.toWellFormed();
    assert.equal(fromBinary(Ledger, toBinary(Ledger, message)).mark.value, note);
    assert.deepEqual(codec.toJson(Ledger, message), { note });
  }
});

test("a map entry is parsed like any message", () => {
  // The value twice, an unknown field, then the key; and an entry with nothing in it.
  const bytes = hex("1a0d 12022001 12027802 1805 0a016b 0a00");
  assert.equal(
    codec.binaryToJson(type("values.Ledger"), bytes),
    '{"bySerial":{"0":""},"byName":{"k":{"total":"1","count":2}}}',
  );
});

test("edition features decide, and maps stay length-prefixed", () => {
  const Graft = type("e2023.Graft");
  assertForms(
    Graft,
    { stock: "", scion: { stock: "" }, branches: { k: { stock: "" } }, cuts: [1, 2] },
    "1a00 23 1a00 24 3207 0a016b 12021a00 3801 3802",
    '{"stock":"","scion":{"stock":""},"branches":{"k":{"stock":""}},"cuts":[1,2]}',
  );
  assert.equal(codec.binaryToJson(Graft, hex("1a00 4201ff")), '{"stock":"","scrawl":"\ufffd"}');
});

/** A registry straight from descriptors, as reflection might deliver them. */
function unchecked(messageType, enumType = []) {
  const file = [{ name: "a.proto", messageType, enumType }];
  return codec.createFileRegistry(create(FileDescriptorSetSchema, { file }));
}

test("no descriptor text becomes code", () => {
  const [STRING, ENUM] = [9, 14];
  for (const opener of ['"', "'", "`${", "\\", "*/", "\n", "\u2028", '"]', "\0"]) {
    const name = `${opener};globalThis.breached=1;//`;
    const schema = unchecked([{
      name: "M",
      oneofDecl: [{ name: "o" }],
      field: [
        { number: 1, type: STRING, name: "s", jsonName: name, defaultValue: name },
        { number: 2, type: ENUM, name: "e", jsonName: `e${name}`, typeName: ".E", oneofIndex: 0 },
      ],
    }], [{ name: "E", value: [{ name: "V", number: 0 }] }]).getMessage("M");
    // The registry checks identifiers, but the codec must not depend on that.
    const [text, choice] = schema.fields;
    Object.assign(schema, { typeName: name });
    Object.assign(text, { name, localName: name });
    Object.assign(choice, { name: `e${name}`, localName: `e${name}` });
    Object.assign(choice.oneof, { name, localName: `o${name}` });
    Object.assign(choice.enum.values[0], { name, jsonName: name });
    assertForms(
      schema,
      { [name]: "a", [`o${name}`]: { case: `e${name}`, value: 0 } },
      "0a0161 1000",
      JSON.stringify({ [name]: "a", [`e${name}`]: name }),
    );
  }
  assert.equal(globalThis.breached, undefined);
});

test("a descriptor without JSON names gets the default ones", () => {
  const field = [{ number: 1, type: 5, name: "page_size" }];
  const schema = unchecked([{ name: "M", field }]).getMessage("M");
  assertForms(schema, { pageSize: 1 }, "0801", '{"pageSize":1}');
});
