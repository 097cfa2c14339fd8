export type { ServerTlsOptions, TlsOptions } from "../tls.ts";
export { dial, type DialOptions } from "./dial.ts";
export { GrpcServer, type GrpcServerOptions } from "./server.ts";
