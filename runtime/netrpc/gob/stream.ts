import { Buffer } from "node:buffer";
import type { ByteSource } from "../byte_source.ts";
import { tooLarge } from "../codec.ts";
import type { Limits } from "../options.ts";
import { GobReader, uintSize } from "./primitives.ts";
import { builtInTypes, FIRST_ID, readWireType, type WireType } from "./wire_types.ts";

// Definitions are kept for as long as the connection lasts.
const MAX_TYPES = 10_000;
const MAX_DEFINITION_BYTES = 2 ** 20;

/** The receiving half of a gob stream: its frames, and the types that it has defined. */
export class GobStream {
  /** The current frame. It changes whenever a type is read. */
  reader: GobReader = new GobReader(Buffer.alloc(0));
  readonly #source: ByteSource;
  readonly #limits: Limits;
  readonly #types = builtInTypes();
  #definitions = 0;
  #definitionBytes = 0;
  /** The size of the frames that the current value has taken so far. */
  #valueBytes = 0;

  constructor(source: ByteSource, limits: Limits) {
    this.#source = source;
    this.#limits = limits;
  }

  typeOf(id: number): WireType {
    const type = this.#types.get(id);
    if (!type) throw new Error(`type ${id} is not defined`);
    return type;
  }

  /** Reads up to the start of the next top-level value, and returns its type. */
  async startValue(): Promise<WireType> {
    for (;;) {
      this.#valueBytes = 0;
      await this.#nextFrame();
      const id = Number(this.reader.int());
      if (id >= 0) return this.typeOf(id);
      this.#define(-id);
      this.endFrame();
    }
  }

  /**
   * Reads up to the start of the value in an interface, and returns its type. Go ends the frame
   * after each definition that it needs here, and goes on with the value in the next one.
   */
  async startDynamicValue(): Promise<WireType> {
    let id: number;
    while ((id = Number(this.reader.int())) < 0) {
      this.#define(-id);
      // Within another interface, the next frame lies inside this one.
      if (this.reader.remaining > 0) this.reader.uint();
      else await this.#nextFrame();
    }
    // This length stops short at any definition within the value, so it is no way to skip it.
    this.reader.uint();
    return this.typeOf(id);
  }

  endFrame(): void {
    if (this.reader.remaining > 0) throw new Error("a frame goes on after its value");
  }

  async #nextFrame(): Promise<void> {
    const source = this.#source;
    await source.need(1);
    const prefix = uintSize(source.buffer[source.start]);
    await source.need(prefix);
    const size = Number(new GobReader(source.take(prefix)).uint());
    this.#valueBytes += size;
    if (this.#valueBytes > this.#limits.maxFrameBytes) throw tooLarge(this.#limits);
    await source.need(size);
    this.reader = new GobReader(source.take(size));
  }

  #define(id: number): void {
    if (id < FIRST_ID || this.#types.has(id)) throw new Error(`type ${id} is defined already`);
    const before = this.reader.remaining;
    this.#types.set(id, readWireType(this.reader));
    this.#definitionBytes += before - this.reader.remaining;
    if (++this.#definitions > MAX_TYPES || this.#definitionBytes > MAX_DEFINITION_BYTES) {
      throw new Error(
        `the types are over the limit of ${MAX_TYPES} definitions or ${MAX_DEFINITION_BYTES} bytes`,
      );
    }
  }
}
