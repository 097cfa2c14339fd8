// Runs the codecs on bytes in memory.
import { Buffer } from "node:buffer";
import { ByteSource } from "../../runtime/netrpc/byte_source.ts";
import { CODECS } from "../../runtime/netrpc/codecs.ts";
import { goStruct } from "../../runtime/netrpc/go_types.ts";
import { toGoValue } from "../../runtime/netrpc/go_values.ts";
import { DEFAULT_LIMITS } from "../../runtime/netrpc/options.ts";
import { Everything } from "./mirror.ts";

export const TYPE = goStruct(Everything);

/** A source that delivers `bytes` in pieces of `size`. */
export function sourceOf(bytes, size = Infinity) {
  const whole = Buffer.from(bytes);
  return new ByteSource(async function* () {
    for (let at = 0; at < whole.length; at += size) yield whole.subarray(at, at + size);
  }());
}

/** The stream that a client writes for these requests. */
export function writeRequests(name, ...messages) {
  const codec = CODECS[name](sourceOf([]), DEFAULT_LIMITS);
  return Buffer.concat(messages.map((message, id) => {
    const value = toGoValue(TYPE, message, name, DEFAULT_LIMITS.maxDepth);
    return codec.writeRequest({ id: String(id), method: "Mirror.Echo" }, TYPE, value);
  }));
}

/** The bodies that a server reads from `bytes`. A `type` of `null` skips them. */
export async function readRequests(name, bytes, { size, type = TYPE } = {}) {
  const codec = CODECS[name](sourceOf(bytes, size), DEFAULT_LIMITS);
  const bodies = [];
  for (let request; (request = await codec.readRequest(() => type ?? undefined));) {
    bodies.push(request.body);
  }
  return bodies;
}
