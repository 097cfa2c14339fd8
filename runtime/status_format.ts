// A Status as a `google.rpc.Status`, in binary and in JSON.
import type { Registry } from "@bufbuild/protobuf";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { Status, toCode } from "./status.ts";

/** Encodes a status as a `google.rpc.Status`. */
export function statusToBinary(status: Status): Uint8Array {
  return new BinaryWriter().tag(1, WireType.Varint).int32(status.code)
    .tag(2, WireType.LengthDelimited).string(status.message).finish();
}

/** Decodes a `google.rpc.Status`. Throws if the bytes are not one. */
export function statusFromBinary(bytes: Uint8Array): Status {
  const reader = new BinaryReader(bytes);
  let code = 0, message = "";
  while (reader.pos < reader.len) {
    const [number, type] = reader.tag();
    if (number === 1) code = reader.int32();
    else if (number === 2) message = reader.string();
    else reader.skip(type);
  }
  return new Status(toCode(code), message);
}

/** Writes `{"code":3,"message":"…","details":[]}`. It never throws. */
export function statusToJson(
  status: Status,
  _options: { registry?: Registry; useProtoFieldName?: boolean } = {},
): string {
  return JSON.stringify({ code: status.code, message: status.message, details: [] });
}
