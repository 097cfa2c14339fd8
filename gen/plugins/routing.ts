// The routes of a service, checked by the code that will serve them. That code is loaded on first
// need, since many runs see no service.
import type { DescService } from "@bufbuild/protobuf";
import type { HttpRule, Route, RouteOptions } from "../../runtime/routes/route.ts";
import { memoize } from "../memoize.ts";
import type { PluginContext } from "../plugin.ts";

/** The rules of `grpc_api_configuration`. A fault in that file fails the run. */
export const configuredRules: (context: PluginContext) => Promise<HttpRule[]> = memoize(
  async ({ options: { grpcApiConfiguration: path }, registry, error }) => {
    if (path === undefined) return [];
    const { readFile } = await import("node:fs/promises");
    const config = await import("../../runtime/routes/service_config.ts");
    try {
      const bytes = await readFile(path).catch(({ code, message }) => {
        const cause = code === "ENOENT" ? "there is no such file" : message;
        throw new Error(`Cannot read the service configuration: ${cause}`);
      });
      const rules = await config.parseServiceConfig(bytes);
      config.checkSelectors(rules, [...registry.files].flatMap((file) => file.services));
      return rules;
    } catch (fault) {
      error(`${path}: ${(fault as Error).message}`);
      return [];
    }
  },
);

/** The routes of a service, and the options that give the same ones at run time. */
export async function checkedRoutes(
  service: DescService,
  context: PluginContext,
): Promise<{ routes: Route[]; options: RouteOptions }> {
  const { RouteError, routesOf, selectorOf } = await import("../../runtime/routes/route.ts");
  const selectors = new Set(service.methods.map(selectorOf));
  const rules = (await configuredRules(context)).filter((rule) => selectors.has(rule.selector));
  const options: RouteOptions = {
    ...context.options.generateUnboundMethods && { unbound: true },
    ...context.options.allowDeleteBody && { allowDeleteBody: true },
    ...rules.length > 0 && { rules },
  };
  function attempt(methods: DescService["methods"]): Route[] {
    try {
      return routesOf({ ...service, methods }, options);
    } catch (error) {
      if (!(error instanceof RouteError)) throw error;
      context.error(error.message, error.method);
      // The first fault hides the others, which the user would rather mend in one go.
      if (methods.length > 1) methods.forEach((method) => attempt([method]));
      return [];
    }
  }
  return { routes: attempt(service.methods), options };
}
