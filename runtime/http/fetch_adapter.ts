// The gateway as a function from `Request` to `Response`.
import { within } from "../cancellation.ts";
import { concat } from "../routes/wire.ts";
import { clientLeft, type Incoming, limited, type Reply, type ReplyStream } from "./exchange.ts";

/** What a server knows of a request's connection. `Deno.serve` passes it to its handler. */
export interface HttpConnectionInfo {
  /** The client's address, which is added to `x-forwarded-for`. */
  readonly remoteAddr?: { readonly transport?: string; readonly hostname?: string };
}

/** Answers a `Request`. A `Response` has no place for trailers, so they go as headers. */
export async function serveFetch(
  request: Request,
  info: HttpConnectionInfo | undefined,
  handle: (incoming: Incoming) => Promise<Reply>,
): Promise<Response> {
  const controller = new AbortController();
  const leave = () => controller.abort(clientLeft());
  if (request.signal.aborted) leave();
  else request.signal.addEventListener("abort", leave);
  const reply = await handle(fromRequest(request, info?.remoteAddr?.hostname, controller));
  const { status, headers, trailers, stream } = reply;
  if (!stream) request.signal.removeEventListener("abort", leave);
  const body = stream ? readable(stream, leave) : reply.body as BodyInit | undefined;
  return new Response(request.method === "HEAD" ? null : body, {
    status,
    headers: trailers ? { ...headers, ...trailers } : headers,
  });
}

function fromRequest(
  request: Request,
  peer: string | undefined,
  controller: AbortController,
): Incoming {
  const { method, url } = request;
  const headers: Record<string, string | undefined> = {};
  request.headers.forEach((value, name) => headers[name] = value);
  headers.host ??= new URL(url).host;

  async function* chunks(): AsyncIterable<Uint8Array> {
    const reader = request.body?.getReader();
    if (!reader) return;
    const read = () => reader.read().catch(() => Promise.reject(clientLeft()));
    for (let next; !(next = await within(controller, read())).done;) yield next.value;
  }
  async function bytes(limit: number): Promise<Uint8Array> {
    const parts: Uint8Array[] = [];
    for await (const chunk of limited(chunks(), limit)) parts.push(chunk);
    return concat(parts);
  }
  return { method, target: url, headers, peer, controller, bytes, chunks };
}

function readable(pieces: ReplyStream, onCancel: () => void): ReadableStream<Uint8Array> {
  const utf8 = new TextEncoder();
  let wanted = true;
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await pieces.next();
      if (!wanted) return;
      if (done) controller.close();
      else controller.enqueue(typeof value === "string" ? utf8.encode(value) : value);
    },
    cancel() {
      wanted = false;
      onCancel();
    },
  }, { highWaterMark: 0 });
}
