/**
 * Eight little-endian bytes through which 64-bit values pass between wire form, 32-bit halves,
 * `bigint` and floating point without allocating. Whoever fills it has it read at once.
 */
export const WORD: DataView = new DataView(new ArrayBuffer(8));

/** Sets `WORD` from its halves. */
export function setWord(low: number, high: number): void {
  WORD.setInt32(0, low, true);
  WORD.setInt32(4, high, true);
}

/** Whether every bit of `WORD` is clear. */
export function wordIsZero(): boolean {
  return (WORD.getInt32(0, true) | WORD.getInt32(4, true)) === 0;
}

/** Replaces `WORD` with its two's complement. */
export function negateWord(): void {
  const low = WORD.getInt32(0, true);
  setWord(-low | 0, ~WORD.getInt32(4, true) + (low === 0 ? 1 : 0));
}

/** Applies the zigzag encoding to `WORD`. */
export function zigzagWord(): void {
  const low = WORD.getInt32(0, true);
  const high = WORD.getInt32(4, true);
  const sign = high >> 31;
  setWord((low << 1) ^ sign, ((high << 1) | (low >>> 31)) ^ sign);
}

/** Undoes the zigzag encoding of `WORD`. */
export function unzigzagWord(): void {
  const low = WORD.getInt32(0, true);
  const high = WORD.getInt32(4, true);
  const sign = -(low & 1) | 0;
  setWord(((low >>> 1) | (high << 31)) ^ sign, (high >>> 1) ^ sign);
}
