/** The most that gRPC's C core and grpc-java accept by default, in one block of headers. */
export const PEER_METADATA_BYTES = 8 * 1024;

/** The longest delay of a timer, and the longest `grpc-timeout` that grpc-js reads correctly. */
export const MAX_INT32 = 2 ** 31 - 1;
