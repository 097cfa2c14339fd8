import * as compiled from "./compile/jobs.ts";
import * as interpreted from "./interpret/jobs.ts";
import type { DescMessage, MessageShape } from "./library.ts";
import { checkTarget } from "./message.ts";
import { type BinaryReadOptions, type BinaryWriteOptions, NO_OPTIONS } from "./options.ts";

/**
 * Encodes a message. The result owns its buffer.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { DurationSchema } from "@bufbuild/protobuf/wkt";
 * import { create, fromBinary, toBinary } from "@mq-gateway/toolkit";
 *
 * const bytes = toBinary(DurationSchema, create(DurationSchema, { seconds: 90n }));
 * assert.deepEqual(bytes, Uint8Array.of(0x08, 90));
 * assert.equal(fromBinary(DurationSchema, bytes).seconds, 90n);
 * ```
 */
export function toBinary<Desc extends DescMessage>(
  schema: Desc,
  message: MessageShape<Desc>,
  options: BinaryWriteOptions = NO_OPTIONS,
): Uint8Array<ArrayBuffer> {
  return compiled.messageToBytes(schema, message, options) ??
    interpreted.messageToBytes(schema, message, options);
}

/** The length of what {@linkcode toBinary} returns. It costs an encoding, less the allocation. */
export function sizeOf<Desc extends DescMessage>(
  schema: Desc,
  message: MessageShape<Desc>,
  options: BinaryWriteOptions = NO_OPTIONS,
): number {
  return compiled.messageToSize(schema, message, options) ??
    interpreted.messageToBytes(schema, message, options).length;
}

/** Decodes a message, which shares no memory with `bytes`. */
export function fromBinary<Desc extends DescMessage>(
  schema: Desc,
  bytes: Uint8Array,
  options: BinaryReadOptions = NO_OPTIONS,
): MessageShape<Desc> {
  return (compiled.bytesToMessage(schema, bytes, options) ??
    interpreted.bytesToMessage(schema, bytes, options)) as MessageShape<Desc>;
}

/**
 * Decodes into `target` and returns it: scalars are replaced, lists appended to, and maps and
 * messages merged. After an error, `target` may hold part of the input.
 */
export function mergeFromBinary<Desc extends DescMessage>(
  schema: Desc,
  target: MessageShape<Desc>,
  bytes: Uint8Array,
  options: BinaryReadOptions = NO_OPTIONS,
): MessageShape<Desc> {
  checkTarget(schema, target);
  return (compiled.bytesToMessage(schema, bytes, options, target) ??
    interpreted.bytesToMessage(schema, bytes, options, target)) as MessageShape<Desc>;
}
