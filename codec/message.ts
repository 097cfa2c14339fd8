import { canCompile } from "./compile/code.ts";
import { creators } from "./compile/create.ts";
import { locate } from "./error.ts";
import { createMessage } from "./interpret/create.ts";
import { type Data, layoutOf } from "./layout.ts";
import type { DescMessage, MessageInitShape, MessageShape } from "./library.ts";
import { checkMessage, emptyMessage, getField } from "./shape.ts";

/**
 * Makes a message. Fields that `init` leaves out get their zero values, and nested init objects
 * become messages. An `init` that is already such a message is returned as it is.
 */
export function create<Desc extends DescMessage>(
  schema: Desc,
  init?: MessageInitShape<Desc>,
): MessageShape<Desc> {
  const values = (init ?? undefined) as Data | undefined;
  if (values?.$typeName === schema.typeName) return values as MessageShape<Desc>;
  const message = canCompile()
    ? creators.get(schema)(values)
    : createMessage(layoutOf(schema), values);
  return message as MessageShape<Desc>;
}

/** Unsets every field of `message` in place, and drops its unknown fields and extensions. */
export function reset<Desc extends DescMessage>(schema: Desc, message: MessageShape<Desc>): void {
  checkTarget(schema, message);
  const layout = layoutOf(schema);
  for (const field of layout.fields) {
    if (field.presence && !field.oneof) delete (message as Data)[field.property];
  }
  delete message.$unknown;
  Object.assign(message, emptyMessage(layout));
}

/** Drops the unknown fields and extensions of `message` and of every message in it, in place. */
export function discardUnknown<Desc extends DescMessage>(
  schema: Desc,
  message: MessageShape<Desc>,
): void {
  checkTarget(schema, message);
  // A map visits what is added while it is iterated, and each message only once.
  const pending = new Map<Data, DescMessage>([[message, schema]]);
  for (const [current, desc] of pending) {
    if (current.$unknown !== undefined) delete current.$unknown;
    for (const field of layoutOf(desc).fields) {
      const { item, kind } = field;
      const held = getField(current, field) as Data | undefined;
      if (!held || item.type !== "message" || item.held !== "message") continue;
      for (const child of kind === "single" ? [held] : Object.values(held)) {
        pending.set(child, item.message);
      }
    }
  }
}

/** Makes sure that a message about to be changed is of the schema's type. */
export function checkTarget(schema: DescMessage, target: unknown): void {
  try {
    checkMessage(layoutOf(schema), target);
  } catch (error) {
    throw locate("decode", schema.typeName, [], error);
  }
}
