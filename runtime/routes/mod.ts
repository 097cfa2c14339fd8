export { type HttpRule, type Route, type RouteOptions, routesOf } from "./route.ts";
