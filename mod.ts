/**
 * Puts gRPC services on RabbitMQ. This module holds the whole API; `./codec`, `./gen` and
 * `./runtime` each hold one part of it.
 *
 * @module
 */
export * from "./codec/mod.ts";
export * from "./gen/mod.ts";
export * from "./runtime/mod.ts";
