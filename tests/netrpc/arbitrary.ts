// Random messages for property tests.
import { create } from "@bufbuild/protobuf";
import * as fc from "fast-check";
import { Everything } from "./mirror.ts";

/** Messages that `codec` carries to Go and back unchanged. */
export function messages(codec) {
  const finite = { noNaN: codec === "json", noDefaultInfinity: codec === "json" };
  const text = fc.string({ unit: "binary" });
  const i64 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
  const u64 = fc.bigInt(0n, 2n ** 64n - 1n);
  const few = { maxLength: 3, maxKeys: 3, noNullPrototype: true };
  const message = (inner) =>
    fc.record({
      flag: fc.boolean(),
      i32: fc.integer(),
      u32: fc.nat({ max: 2 ** 32 - 1 }),
      i64,
      u64,
      text,
      data: fc.uint8Array(),
      longText: i64.map(String),
      singles: fc.array(fc.float(finite)),
      doubles: fc.array(fc.double(finite)),
      i64s: fc.array(i64),
      byText: fc.dictionary(text, text, few),
      byS64: fc.dictionary(i64.map(String), fc.double(finite), few),
      boxed: i64,
      child: inner,
      children: fc.array(inner, few),
      byName: fc.dictionary(text, inner, few),
    }, { requiredKeys: [] });
  return message(message(fc.constant({}))).map((init) => create(Everything, init));
}
