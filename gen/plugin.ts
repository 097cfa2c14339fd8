import type * as wkt from "@bufbuild/protobuf/wkt";
import type { AnyDesc, DescFile, FileRegistry } from "../codec/library.ts";
import type { GeneratorOptions } from "./options.ts";
import type { Printer } from "./printer/printer.ts";

// Aliases for the reason given in `codec/library.ts`.
/** @ignore */ export type CodeGeneratorRequest = wkt.CodeGeneratorRequest;
/** @ignore */ export type CodeGeneratorResponse = wkt.CodeGeneratorResponse;

/**
 * One kind of output. A run calls `init` on every selected plugin, and then, for each file and each
 * plugin in turn, `generate` and `generateImports`. What a step throws is reported by protoc.
 */
export interface Plugin {
  /** What `plugins=` selects it by: letters, digits, `_` and `-`. */
  readonly name: string;
  /** The names of its own options, whose values arrive in `context.parameters`. */
  readonly parameters?: readonly string[];
  /** Runs once, before any file. Output that covers all of `context.files` is written here. */
  init?(context: PluginContext): void | Promise<void>;
  /** Writes the output for one `.proto` file. */
  generate(file: DescFile, context: PluginContext): void | Promise<void>;
  /** Adds imports that no printed name brings in, with {@linkcode Printer.importModule}. */
  generateImports?(file: DescFile, context: PluginContext): void | Promise<void>;
}

/** A plugin's view of one run. All its steps get the same object. */
export interface PluginContext {
  /** The request as protoc sent it. */
  readonly request: CodeGeneratorRequest;
  /** The files to generate, with those that `include_imports` adds. */
  readonly files: readonly DescFile[];
  /** Every file of the request and every type in them. */
  readonly registry: FileRegistry;
  /** The generator's options. */
  readonly options: GeneratorOptions;
  /** Every option as it was written. One with no `=` has the value `""`. */
  readonly parameters: ReadonlyMap<string, string>;
  /**
   * The printer of the file beside `source` whose name ends in `suffix`, such as `_grpc.ts`. Asking
   * again gives the same printer. A file in which nothing is printed is not written.
   */
  output(source: DescFile, suffix: string): Printer;
  /** The printer of the file at `path`, relative to the output folder. */
  output(path: string): Printer;
  /**
   * A printer whose text goes above `@@protoc_insertion_point(point)` in the file at `path`, which
   * this run or an earlier plugin of the same protoc command writes.
   */
  insert(path: string, point: string): Printer;
  /**
   * The value of a custom option, such as `google.api.field_behavior`, or `undefined` if `element`
   * does not set it. A message value has the shape that generated code would give it.
   */
  option(element: AnyDesc, name: string): unknown;
  /** The files whose generated code `file` needs. Imports that only supply options are left out. */
  dependencies(file: DescFile): readonly DescFile[];
  /**
   * Fails the run with `message`, after the file and line of `element`. The run goes on, so that
   * all faults are reported together, but writes nothing.
   */
  error(message: string, element?: AnyDesc): void;
}
