// Reads the `google.api.http` option from its bytes, so that no schema for it needs to be loaded.
import type { DescMethod } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";

/** A `google.api.HttpRule`, with its pattern as a method and a path. */
export interface HttpOption {
  method: string;
  path: string;
  body?: string;
  responseBody?: string;
  readonly additional: HttpOption[];
}

const EXTENSION = 72295728;
const METHODS: Record<number, string> = { 2: "GET", 3: "PUT", 4: "POST", 5: "DELETE", 6: "PATCH" };
const BODY = 7, CUSTOM = 8, ADDITIONAL_BINDINGS = 11, RESPONSE_BODY = 12;
const CUSTOM_KIND = 1, CUSTOM_PATH = 2;

const utf8 = new TextDecoder();

/** A method's option, if it has one. `option (google.api.http).get = …` lines are merged. */
export function httpOptionOf(method: DescMethod): HttpOption | undefined {
  const parts = method.proto.options?.$unknown?.filter(({ no }) => no === EXTENSION) ?? [];
  if (parts.length === 0) return undefined;
  return readOption(parts.map(({ data }) => new BinaryReader(data).bytes()));
}

function readOption(parts: Uint8Array[]): HttpOption {
  const option: HttpOption = { method: "", path: "", additional: [] };
  for (const [number, value] of parts.flatMap(delimitedFields)) {
    if (number in METHODS) [option.method, option.path] = [METHODS[number], utf8.decode(value)];
    else if (number === BODY) option.body = utf8.decode(value);
    else if (number === RESPONSE_BODY) option.responseBody = utf8.decode(value);
    else if (number === ADDITIONAL_BINDINGS) option.additional.push(readOption([value]));
    else if (number === CUSTOM) {
      for (const [part, text] of delimitedFields(value)) {
        if (part === CUSTOM_KIND) option.method = utf8.decode(text);
        else if (part === CUSTOM_PATH) option.path = utf8.decode(text);
      }
    }
  }
  return option;
}

function delimitedFields(bytes: Uint8Array): [number, Uint8Array][] {
  const reader = new BinaryReader(bytes);
  const fields: [number, Uint8Array][] = [];
  while (reader.pos < reader.len) {
    const [number, type] = reader.tag();
    if (type === WireType.LengthDelimited) fields.push([number, reader.bytes()]);
    else reader.skip(type, number);
  }
  return fields;
}
