export { dialNetRpc, type NetRpcClient, type NetRpcDialOptions } from "./client.ts";
export type { NetRpcCallOptions } from "./client_connection.ts";
export type { NetRpcCodec, NetRpcLimits } from "./options.ts";
export { NetRpcServer, type NetRpcServerOptions } from "./server.ts";
