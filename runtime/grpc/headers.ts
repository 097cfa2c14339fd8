// Between our Metadata and that of grpc-js.
import { Buffer } from "node:buffer";
import * as grpc from "@grpc/grpc-js";
import { Metadata, metadataFault, type MetadataValue } from "../metadata.ts";

// `node:http2` throws when one of these repeats, and grpc-js then drops the whole connection.
const SINGLE_VALUED = new Set(
  `access-control-allow-credentials access-control-max-age access-control-request-method age
  authorization content-language content-location content-md5 content-range date dnt etag expires
  from if-match if-modified-since if-none-match if-range if-unmodified-since last-modified location
  max-forwards proxy-authorization range referer retry-after tk upgrade-insecure-requests
  user-agent x-content-type-options`.split(/\s+/),
);

/** What one entry counts towards a peer's limit, by HTTP/2's rule. Bytes travel as base64. */
export function entrySize(key: string, value: MetadataValue): number {
  const length = typeof value === "string" ? value.length : Math.ceil(value.length / 3) * 4;
  return key.length + length + 32;
}

/** What all of `metadata` counts towards a peer's limit. */
export function metadataSize(metadata: Metadata | undefined): number {
  let size = 0;
  if (metadata) { for (const [key, value] of metadata) size += entrySize(key, value); }
  return size;
}

/** The same bytes as a `Buffer`, without a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The same bytes as a plain `Uint8Array`, whose `slice` copies as callers expect. */
export function asBytes(buffer: Buffer, offset = 0): Uint8Array {
  return new Uint8Array(buffer.buffer, buffer.byteOffset + offset, buffer.length - offset);
}

/** Metadata in a form that HTTP/2 always accepts. Entries that exceed `room` are left out. */
export function toGrpcMetadata(metadata: Metadata | undefined, room = Infinity): grpc.Metadata {
  const result = new grpc.Metadata();
  for (const [key, value] of metadata ?? []) {
    const size = entrySize(key, value);
    if (size > room) continue;
    room -= size;
    // HTTP/2 forbids white space at either end of a value.
    if (typeof value !== "string") result.add(key, asBuffer(value));
    else if (!SINGLE_VALUED.has(key)) result.add(key, value.trim());
    else result.set(key, [...result.get(key), value].join(", ").trim());
  }
  return result;
}

/** What a peer sent, less the protocol's own headers and whatever else `Metadata` refuses. */
export function fromGrpcMetadata(metadata: grpc.Metadata): Metadata {
  const result = new Metadata();
  for (const key in metadata.getMap()) {
    for (const value of metadata.get(key)) {
      if (metadataFault(key, value)) continue;
      result.append(key, typeof value === "string" ? value : asBytes(value));
    }
  }
  return result;
}
