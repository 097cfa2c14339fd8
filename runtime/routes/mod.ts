export { type HttpRule, type Route, RouteError, type RouteOptions, routesOf } from "./route.ts";
export { checkSelectors, parseServiceConfig } from "./service_config.ts";
