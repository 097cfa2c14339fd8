import type { ClientHttp2Stream, IncomingHttpHeaders } from "node:http2";

/**
 * Makes a failure wait for the responses that precede it, and tells `listener` the real code as
 * soon as it arrives. The call then ends with `OK`.
 *
 * grpc-js throws away unread responses when a failure arrives, but delivers them all before an
 * `OK`. Nothing that it exports reaches the trailers in time, so this is the one place that reads a
 * private field. Should the field go, calls still work and only lose those responses again.
 */
export function deferStatus(call: object, listener: (code: number) => void): void {
  const stream = (call as { http2Stream?: ClientHttp2Stream }).http2Stream;
  stream?.prependListener("trailers", (trailers: IncomingHttpHeaders) => {
    if (trailers["grpc-status"] === undefined) return;
    const code = Number(trailers["grpc-status"]);
    trailers["grpc-status"] = "0";
    // The connection may close right behind the trailers. Deno then destroys the stream with its
    // data unread and its end unannounced, so take the data now, and announce the end if need be.
    while (stream.readableLength > 0 && stream.read() !== null);
    stream.once("close", () => {
      if (!stream.readableEnded && stream.readableLength === 0) stream.emit("end");
    });
    listener(code);
  });
}
