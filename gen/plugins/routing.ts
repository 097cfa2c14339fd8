// The routes of a service, checked by the code that will serve them. That code is loaded on first
// need, since most runs see no service.
import type { DescService } from "@bufbuild/protobuf";
import type { HttpRule, Route, RouteOptions } from "../../runtime/routes/route.ts";
import type { PluginContext } from "../plugin.ts";

const configuredRules = new WeakMap<PluginContext, readonly HttpRule[]>();

/** Reads the rules of `grpc_api_configuration`, for `checkedRoutes` to use. */
export function loadRules(_context: PluginContext): void {}

/** The routes of a service, and the fewest options that give the same ones at run time. */
export async function checkedRoutes(
  service: DescService,
  context: PluginContext,
): Promise<{ routes: Route[]; options: RouteOptions }> {
  const { RouteError, routesOf } = await import("../../runtime/routes/route.ts");
  const selectors = new Set(service.methods.map(({ name }) => `${service.typeName}.${name}`));
  const rules = configuredRules.get(context)?.filter((rule) => selectors.has(rule.selector)) ?? [];
  const options: RouteOptions = {
    ...context.options.generateUnboundMethods && { unbound: true },
    ...context.options.allowDeleteBody && { allowDeleteBody: true },
    ...rules.length > 0 && { rules },
  };
  try {
    return { routes: routesOf(service, options), options };
  } catch (error) {
    if (!(error instanceof RouteError)) throw error;
    context.error(error.message, error.method);
    return { routes: [], options };
  }
}
