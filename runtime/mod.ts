/**
 * Channels that carry calls, and the front ends that take them in: gRPC, RabbitMQ, HTTP and Go's
 * net/rpc.
 *
 * @module
 */
export type { CallContext } from "./call_context.ts";
export type { Call, Channel, Connection, Stream } from "./channel.ts";
export { type CallOptions, createClient } from "./client.ts";
export { intercept, type Interceptor } from "./interceptor.ts";
export { clientChannel, localChannel } from "./local_channel.ts";
export type { LogFields, Logger } from "./logger.ts";
export { Metadata, type MetadataInit, type MetadataValue } from "./metadata.ts";
export type { Observer } from "./observer.ts";
export { Code, Status, type StatusOptions } from "./status.ts";
export { tracing } from "./telemetry/tracing.ts";
export * from "./grpc/mod.ts";
export * from "./http/mod.ts";
export * from "./mq/mod.ts";
export * from "./netrpc/mod.ts";
export * from "./routes/mod.ts";
