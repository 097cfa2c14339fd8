// From a request as a caller sent it to the bytes that a channel carries.
import type { Registry } from "@bufbuild/protobuf";
import { fieldJsonToBinary, jsonToBinary } from "../../codec/transcode.ts";
import { Code, Status } from "../status.ts";
import { bodyField, type Route } from "./route.ts";

/** A request as it arrived. */
export interface RawRequest {
  readonly body: Uint8Array;
  /** With its parameters, such as `charset`. */
  readonly contentType?: string;
  /** A path and query, such as `/v1/books/7?view=FULL`, that must match the route's template. */
  readonly target?: string;
}

/** How JSON requests are read. */
export interface ReadOptions {
  /** Refuses unknown keys. */
  readonly strict?: boolean;
  readonly registry?: Registry;
}

/** Whether a content type means Protobuf. Anything else is JSON. */
export function isProtobuf(contentType: string | undefined): boolean {
  return contentType !== undefined && /^\s*application\/(x-)?protobuf\s*(;|$)/i.test(contentType);
}

/**
 * The request message of a queued request. JSON is the field that the rule's `body` names, else
 * the whole message. Throws `INVALID_ARGUMENT`.
 */
export function readRequest(route: Route, request: RawRequest, options: ReadOptions): Uint8Array {
  if (isProtobuf(request.contentType) || request.body.length === 0) return request.body;
  const json = {
    registry: options.registry,
    ignoreUnknownFields: !options.strict,
    rejectNearMisses: true,
  };
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(request.body);
    const field = bodyField(route);
    return field
      ? fieldJsonToBinary(field, text, json)
      : jsonToBinary(route.method.input, text, json);
  } catch (error) {
    throw Status.from(error, Code.INVALID_ARGUMENT);
  }
}

/**
 * The messages of a client stream that arrived whole, as JSON values one after another or as
 * length-delimited Protobuf. Throws `INVALID_ARGUMENT`.
 */
export function readRequestStream(
  route: Route,
  request: RawRequest,
  options: ReadOptions,
): Uint8Array[] {
  return new TextDecoder().decode(request.body).split("\n").filter((line) => line.trim())
    .map((line) => readRequest(route, { body: new TextEncoder().encode(line) }, options));
}
