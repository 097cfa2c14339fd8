// The service that the net/rpc tests call, and messages to call it with.
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { dialNetRpc, NetRpcServer } from "../../runtime/netrpc/mod.ts";
import { loadProtos } from "../support/protoc.ts";

const registry = await loadProtos(["kinds.proto"], import.meta.dirname);
export const Everything = registry.getMessage("kinds.Everything");
export const Mirror = registry.getService("kinds.Mirror");
export const CODECS = ["gob", "json"];

/** Every field set, mostly to an extreme, as far as `codec` can carry it. */
export function everything(codec) {
  const gob = codec === "gob";
  return create(Everything, {
    flag: true,
    i32: -(2 ** 31),
    s32: 2 ** 31 - 1,
    sf32: -129,
    u32: 2 ** 32 - 1,
    f32: 128,
    i64: -(2n ** 63n),
    s64: 2n ** 63n - 1n,
    sf64: -(2n ** 53n) - 1n,
    u64: 2n ** 64n - 1n,
    f64: 2n ** 48n,
    single: Math.fround(0.1),
    double: -Number.MAX_VALUE,
    text: '\ufeff"héllo"\\ <&> \u2028\0\n😀',
    data: Uint8Array.from({ length: 256 }, (_, byte) => byte),
    colour: -1,
    longText: "9007199254740993",
    leaf: {},
    child: { text: "child", child: { leaf: { label: "deep" } } },
    flags: [false, true],
    i32s: [0, -1, 63, 64, -64, -65],
    u32s: [0, 127, 128, 256],
    i64s: [0n, 2n ** 47n, -(2n ** 47n) - 1n],
    u64s: ["0", "18446744073709551615"],
    singles: [0, 3.4028234663852886e38, 2 ** -149, ...gob ? [-Infinity] : []],
    doubles: [0, -0, 17, 1e21, 5e-324, ...gob ? [Infinity, NaN] : []],
    texts: ["", "x".repeat(70_000)],
    blobs: [new Uint8Array(), Uint8Array.of(0xfb, 0xff)],
    colours: [0, 1, 99],
    children: [{}, { children: [{ i32: 1 }] }],
    byText: { "": "", constructor: "c", "é": "e" },
    byI32: { [-1]: Uint8Array.of(1), 0: new Uint8Array() },
    byU32: { 4294967295: 1 },
    byS64: { "-9223372036854775808": 0.5 },
    byF64: { "18446744073709551615": { label: "max" }, 0: {} },
    byName: { inner: { byName: { innermost: {} } } },
    byFlag: gob ? { true: 1n, false: 0n } : {},
    maybeI32: 5,
    maybeText: "maybe",
    maybeFlag: true,
    maybeColour: 1,
    maybeData: Uint8Array.of(0),
    time: { seconds: 1_700_000_000n, nanos: 5 },
    any: { typeUrl: "example.com/x.Y", value: Uint8Array.of(8, 1) },
    boxed: 0n,
    boxedData: Uint8Array.of(9),
    boxes: [{ value: "" }, { value: "box" }],
    legacy: { note: "old", soil: 1, furrow: [{ depth: 2 }, {}] },
    string: "a",
    getText: "b",
    Hidden: "c",
    utf8Bom2x: "d",
    constructor$: "e",
  });
}

/** A server of `Mirror` on a free port, with any methods in `overrides` replaced. */
export async function serve(options = {}, overrides = {}) {
  const warnings = [];
  const server = new NetRpcServer({
    logger: { warn: (_, { reason }) => warnings.push(reason) },
    drainTimeoutMs: 0,
    ...options,
  });
  const released = Promise.withResolvers();
  server.register(Mirror, {
    echo: (request) => request,
    toBinary: (request) => ({ value: toBinary(Everything, request) }),
    fromBinary: ({ value }) => fromBinary(Everything, value),
    fail: ({ value }) => Promise.reject(new Error(value)),
    hold: (request) => released.promise.then(() => request),
    release: (request) => (released.resolve(), request),
    ping: () => ({}),
    ...overrides,
  });
  const address = await server.listen("127.0.0.1:0");
  const dial = (options) => dialNetRpc(Mirror, address, options);
  return Object.assign(server, { address, warnings, dial });
}

/** Sends bytes to `address`, and resolves to all that comes back before the server hangs up. */
export async function exchange(address, bytes, { end = true } = {}) {
  const socket = connect(Number(address.split(":")[1]), "127.0.0.1");
  const chunks = [];
  socket.on("data", (chunk) => chunks.push(chunk)).on("error", () => {});
  socket[end ? "end" : "write"](bytes);
  await new Promise((resolve) => socket.once("close", resolve));
  return Buffer.concat(chunks).toString();
}

/** A TCP server that hands each socket to `accept`. */
export async function rawServer(accept) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on("error", () => {}));
    accept(socket);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    address: `127.0.0.1:${server.address().port}`,
    [Symbol.asyncDispose]() {
      sockets.forEach((socket) => socket.destroy());
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
