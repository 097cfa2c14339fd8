export { dialMq, type DialMqOptions, type MqCallOptions, type MqConnection } from "./dial_mq.ts";
export type { RawHandler } from "./endpoint.ts";
export type { Middleware, MqRequest } from "./middleware.ts";
export { ServeMux } from "./serve_mux.ts";
export type { ServeMuxOptions } from "./settings.ts";
