import { Buffer } from "node:buffer";

/** The bytes that a connection has delivered and a codec has yet to use. It reads on demand. */
export class ByteSource {
  /** Holds the unread bytes from `start` to `end`. Reading more may move them. */
  buffer: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  readonly #chunks: AsyncIterator<Uint8Array>;

  constructor(chunks: AsyncIterator<Uint8Array>) {
    this.#chunks = chunks;
  }

  get length(): number {
    return this.end - this.start;
  }

  /** Waits until `count` bytes are unread. False if the input ends first. */
  async has(count: number): Promise<boolean> {
    while (this.length < count) {
      const { done, value } = await this.#chunks.next();
      if (done) return false;
      this.#append(value);
    }
    return true;
  }

  /** Like `has`, within a frame, where the input may not end. */
  async need(count: number): Promise<void> {
    if (!await this.has(count)) throw new Error("the input ends within a frame");
  }

  /** Uses up `count` bytes. They are never overwritten, so the view stays good. */
  take(count: number): Buffer {
    return this.buffer.subarray(this.start, this.start += count);
  }

  #append(chunk: Uint8Array): void {
    const { length } = this;
    if (this.end + chunk.length > this.buffer.length) {
      // Doubling keeps the copying linear, however small the chunks are.
      const grown = Buffer.allocUnsafe(2 * length + chunk.length);
      this.buffer.copy(grown, 0, this.start, this.end);
      this.buffer = grown;
      this.start = 0;
      this.end = length;
    }
    this.buffer.set(chunk, this.end);
    this.end += chunk.length;
  }
}
