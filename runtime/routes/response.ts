import { binaryToJson, type JsonWriteOptions } from "../../codec/mod.ts";
import { Code, Status } from "../status.ts";
import type { Route } from "./route.ts";

/** The JSON of a response, or of the field that `response_body` names. Throws `INTERNAL`. */
export function responseJson(route: Route, bytes: Uint8Array, options: JsonWriteOptions): string {
  try {
    return binaryToJson(route.method.output, bytes, options);
  } catch (error) {
    throw Status.from(error, Code.INTERNAL);
  }
}
