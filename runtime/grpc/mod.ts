/** The standard `google.rpc` error details, such as `errorDetails.BadRequestSchema`. */
export * as errorDetails from "../protos/google/rpc/error_details_pb.ts";
export type { ServerTlsOptions, TlsOptions } from "../tls.ts";
export { dial, type DialOptions } from "./dial.ts";
export { GrpcServer, type GrpcServerOptions } from "./server.ts";
