// Streams in which each message follows its length, as Java's `writeDelimitedTo` writes them.
import { fromBinary, toBinary } from "./binary.ts";
import { CodecError } from "./error.ts";
import type { DescMessage, MessageShape } from "./library.ts";
import type { BinaryReadOptions, BinaryWriteOptions } from "./options.ts";
import { putUint32, varintSize } from "./wire/put.ts";

/** How a stream of messages is read. */
export interface SizeDelimitedDecodeOptions extends BinaryReadOptions {
  /** The most bytes that one message may take. Default: 64 MiB. */
  readMaxBytes?: number;
}

/** Encodes a message with its length before it. */
export function sizeDelimitedEncode<Desc extends DescMessage>(
  schema: Desc,
  message: MessageShape<Desc>,
  options?: BinaryWriteOptions,
): Uint8Array<ArrayBuffer> {
  const body = toBinary(schema, message, { ...options, views: true });
  const frame = new Uint8Array(varintSize(body.length) + body.length);
  frame.set(body, putUint32(frame, 0, body.length));
  return frame;
}

/**
 * Decodes length-prefixed messages from chunks that may be cut anywhere. Memory is taken as bytes
 * arrive, not as a prefix promises them. An error's `offset` counts from the start of the stream.
 */
export async function* sizeDelimitedDecodeStream<Desc extends DescMessage>(
  schema: Desc,
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: SizeDelimitedDecodeOptions = {},
): AsyncIterableIterator<MessageShape<Desc>> {
  const { readMaxBytes = 64 * 1024 * 1024 } = options;
  const fail = (reason: string, offset: number, path = schema.typeName) =>
    new CodecError("decode", reason, { path, offset });
  // The frame being read: where it starts, its prefix so far, and as much of its body as has come.
  let start = 0;
  let prefixBytes = 0;
  let size = 0;
  let sizeKnown = false;
  let body: Uint8Array = NOTHING;
  let filled = 0;

  for await (const chunk of chunks) {
    for (let pos = 0; pos < chunk.length;) {
      if (!sizeKnown) {
        size += (chunk[pos] & 127) * 128 ** prefixBytes++;
        sizeKnown = chunk[pos++] < 128;
        if (!sizeKnown && prefixBytes === 10) throw fail("a varint is over 10 bytes long", start);
        if (size > readMaxBytes) {
          throw fail(`it is larger than readMaxBytes (${readMaxBytes})`, start);
        }
        if (!sizeKnown) continue;
      }
      const part = chunk.subarray(pos, pos + size - filled);
      body = part.length === size ? part : append(body, filled, part, size);
      pos += part.length;
      filled += part.length;
      if (filled < size) break;
      let message;
      try {
        message = fromBinary(schema, body, options);
      } catch (error) {
        const { reason, offset = 0, path } = error as CodecError;
        throw fail(reason, start + prefixBytes + offset, path);
      }
      yield message;
      start += prefixBytes + size;
      prefixBytes = size = filled = 0;
      sizeKnown = false;
      body = NOTHING;
    }
  }
  if (prefixBytes > 0) throw fail("the stream ends inside a message", start + prefixBytes + filled);
}

const NOTHING = new Uint8Array(0);

function append(body: Uint8Array, filled: number, part: Uint8Array, size: number): Uint8Array {
  if (filled + part.length > body.length) {
    const larger = new Uint8Array(Math.min(size, (filled + part.length) * 2));
    larger.set(body);
    body = larger;
  }
  body.set(part, filled);
  return body;
}
