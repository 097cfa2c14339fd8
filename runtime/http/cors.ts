// Cross-origin resource sharing, as the Fetch standard defines it.
import type { Incoming, Reply, ReplyHeaders } from "./exchange.ts";
import type { CorsOptions } from "./options.ts";

/** Whether a request is a browser's question about another request. */
export function isPreflight({ method, headers }: Incoming): boolean {
  return method === "OPTIONS" && headers.origin !== undefined &&
    headers["access-control-request-method"] !== undefined;
}

/** Answers a preflight for a path whose routes have these HTTP methods. */
export function preflightReply(cors: CorsOptions, incoming: Incoming, methods: string[]): Reply {
  const headers: ReplyHeaders = { vary: "Access-Control-Request-Headers" };
  if (allowedOrigin(cors, incoming)) {
    const asked = incoming.headers["access-control-request-method"]!;
    const names = incoming.headers["access-control-request-headers"];
    headers["access-control-allow-methods"] = methods.includes("*") ? asked : methods.join(", ");
    if (names) headers["access-control-allow-headers"] = names;
    headers["access-control-max-age"] = String(cors.maxAgeSeconds ?? 600);
  }
  return { status: 204, headers };
}

/** Lets a page of an allowed origin read a reply, with the headers that the gateway has set. */
export function addCorsHeaders(cors: CorsOptions, incoming: Incoming, { headers }: Reply): void {
  const origin = allowedOrigin(cors, incoming);
  const exposed = Object.keys(headers).filter((name) => /^(grpc-|www-|allow$)/.test(name));
  if (origin !== "*") headers.vary = headers.vary ? `Origin, ${headers.vary}` : "Origin";
  if (!origin) return;
  headers["access-control-allow-origin"] = origin;
  if (cors.credentials) headers["access-control-allow-credentials"] = "true";
  if (exposed.length > 0) headers["access-control-expose-headers"] = exposed.join(", ");
}

function allowedOrigin({ origins }: CorsOptions, { headers }: Incoming): string | undefined {
  if (origins.includes("*")) return "*";
  return headers.origin && origins.includes(headers.origin) ? headers.origin : undefined;
}
