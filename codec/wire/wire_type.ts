/** How a value is laid out on the wire: the low three bits of its tag. */
export const WireType = {
  Varint: 0,
  Bit64: 1,
  LengthDelimited: 2,
  StartGroup: 3,
  EndGroup: 4,
  Bit32: 5,
} as const;

/** How a value is laid out on the wire. */
export type WireType = (typeof WireType)[keyof typeof WireType];

/** A field number and a wire type as the one unsigned integer that the wire carries. */
export function tagOf(number: number, wireType: number): number {
  return ((number << 3) | wireType) >>> 0;
}
