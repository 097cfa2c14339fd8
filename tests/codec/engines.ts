// The codec has two engines, and a test of its behaviour must hold on both.
import assert from "node:assert/strict";
import { CodecError, configureCodec } from "../../codec/mod.ts";

/** Runs `body` with compiling switched off. */
export function interpreting(body) {
  configureCodec({ compile: false });
  try {
    return body();
  } finally {
    configureCodec({ compile: true });
  }
}

/** Declares a test once for each engine. */
export function test(name, body) {
  Deno.test(`${name} (compiled)`, () => body());
  Deno.test(`${name} (interpreted)`, async () => {
    configureCodec({ compile: false });
    try {
      await body();
    } finally {
      configureCodec({ compile: true });
    }
  });
}

/** What `run` returns, or the message of the `CodecError` that it throws. */
export function outcome(run) {
  try {
    return { value: run() };
  } catch (error) {
    assert.ok(error instanceof CodecError, error);
    assert.equal(error.cause, undefined, "the error was not foreseen");
    return { error: error.message };
  }
}

/** Bytes from hexadecimal, which may have spaces. */
export const hex = (text) => Uint8Array.fromHex(text.replaceAll(" ", ""));

/** How many times `body` builds code from a string. */
export function countCompilations(body) {
  const original = globalThis.Function;
  let count = 0;
  globalThis.Function = new Proxy(original, {
    construct: (target, args) => (count++, new target(...args)),
  });
  try {
    body();
  } finally {
    globalThis.Function = original;
  }
  return count;
}
