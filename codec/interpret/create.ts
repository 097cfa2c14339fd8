import { type Data, type Field, type Item, type Layout, layoutOf } from "../layout.ts";
import { emptyMessage, getOwn, isRecord, setField, setOwn } from "../shape.ts";

/** Makes a message from an init object. Values are converted, but not checked. */
export function createMessage(layout: Layout, init: Data | undefined): Data {
  const message = emptyMessage(layout);
  if (init === undefined) return message;
  for (const field of layout.declared) {
    const convert = (value: unknown) => initItem(field.item, value);
    const value = initValue(init, field.oneof?.property ?? field.property);
    if (value === undefined || value === null) continue;
    if (!field.oneof) message[field.property] = initField(field, value, convert);
    else if ((value as Data).case === field.property) {
      setField(message, field, convert((value as Data).value));
    }
  }
  return message;
}

/** Reads an init object, which may inherit values, but not those that every object inherits. */
function initValue(init: Data, property: string): unknown {
  return property in Object.prototype ? getOwn(init, property) : init[property];
}

function initItem(item: Item, value: unknown): unknown {
  if (!needsConversion(item)) return value;
  if (item.type !== "message" || item.held === "unwrapped") return initBytes(value);
  if (!isRecord(value) || value.$typeName === item.message.typeName) return value;
  return createMessage(layoutOf(item.message), value);
}

/** Whether an init value for `item` can differ from what the message holds. */
export function needsConversion(item: Item): boolean {
  if (item.type !== "message") return item.type === "bytes";
  return item.held === "message" || item.message.typeName === "google.protobuf.BytesValue";
}

/** Bytes may be given as an array of numbers. */
export function initBytes(value: unknown): unknown {
  return Array.isArray(value) ? Uint8Array.from(value) : value;
}

/** Applies `convert` to a field's value, or to each of its items. */
export function initField(
  field: Field,
  value: unknown,
  convert: (item: unknown) => unknown,
): unknown {
  if (field.kind === "single") return convert(value);
  if (!needsConversion(field.item)) return value;
  if (field.kind === "list") return Array.isArray(value) ? value.map(convert) : value;
  if (!isRecord(value) || value instanceof Map) return value;
  const map = {};
  for (const key of Object.keys(value)) setOwn(map, key, convert(value[key]));
  return map;
}
