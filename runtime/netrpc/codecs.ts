import type { ByteSource } from "./byte_source.ts";
import type { Codec } from "./codec.ts";
import { gobCodec } from "./gob/codec.ts";
import { jsonCodec } from "./json/codec.ts";
import type { Limits, NetRpcCodec } from "./options.ts";

export const CODECS: Record<NetRpcCodec, (source: ByteSource, limits: Limits) => Codec> = {
  gob: gobCodec,
  json: jsonCodec,
};

/**
 * Tells which codec a client speaks, unless it hangs up first. The first byte alone cannot: `{` is also the length of a gob
 * frame of 123 bytes. But that frame defines a type, whose id starts with 0x7f or above, and no
 * JSON object has such a byte second.
 */
export async function detectCodec(source: ByteSource): Promise<NetRpcCodec | undefined> {
  if (!await source.has(2)) return undefined;
  const { buffer, start } = source;
  return buffer[start] < 0x7f && buffer[start + 1] < 0x7f ? "json" : "gob";
}
