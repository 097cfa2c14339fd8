// The library's text format, with our error.
import * as library from "@bufbuild/protobuf/txtpb";
import { locate } from "./error.ts";
import type { DescMessage, MessageShape, Registry } from "./library.ts";
import { RECURSION_LIMIT } from "./options.ts";

/** How the text format is read. */
export interface TextReadOptions {
  /** The types that `google.protobuf.Any` may hold, and the known extensions. */
  registry?: Registry;
  /** How deeply messages may nest. Default: 100. */
  recursionLimit?: number;
}

/** How the text format is written. */
export interface TextWriteOptions {
  /** Write unknown fields by their numbers. Such text cannot be read back. */
  printUnknownFields?: boolean;
  /** The types that `google.protobuf.Any` may hold, and the known extensions. */
  registry?: Registry;
}

/** Writes a message in the Protobuf text format. */
export function toText<Desc extends DescMessage>(
  schema: Desc,
  message: MessageShape<Desc>,
  options?: TextWriteOptions,
): string {
  return guarded("encode", schema, () => library.toText(schema, message, options));
}

/** Reads the Protobuf text format. */
export function fromText<Desc extends DescMessage>(
  schema: Desc,
  text: string,
  options?: TextReadOptions,
): MessageShape<Desc> {
  return guarded("decode", schema, () => library.fromText(schema, text, withLimit(options)));
}

/** Like {@linkcode fromText}, but merges into `target` and returns it. */
export function mergeFromText<Desc extends DescMessage>(
  schema: Desc,
  target: MessageShape<Desc>,
  text: string,
  options?: TextReadOptions,
): MessageShape<Desc> {
  return guarded(
    "decode",
    schema,
    () => library.mergeFromText(schema, target, text, withLimit(options)),
  );
}

/** The library takes `recursionLimit: undefined` for no limit at all. */
function withLimit(options: TextReadOptions | undefined): TextReadOptions {
  return { ...options, recursionLimit: options?.recursionLimit ?? RECURSION_LIMIT };
}

function guarded<T>(action: "decode" | "encode", schema: DescMessage, run: () => T): T {
  try {
    return run();
  } catch (error) {
    throw locate(action, schema.typeName, [], error);
  }
}
