import type { DescField, DescMethod, DescService } from "@bufbuild/protobuf";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { methodPath } from "../channel.ts";

/** One `google.api.http` binding, given in code or read from a service configuration. */
export interface HttpRule {
  /** The method's full name, such as `shop.Orders.Get`. */
  readonly selector: string;
  /** The HTTP method, such as `GET`. */
  readonly method: string;
  /** The path template, such as `/v1/{name=orders/*}`. */
  readonly path: string;
  /** The request field that the body fills, or `*` for the whole request. */
  readonly body?: string;
  /** The response field that is written in place of the whole response. */
  readonly responseBody?: string;
}

/** Which routes a service gets, beside those of its annotations. */
export interface RouteOptions {
  /** Gives each method with no rule the route `POST /pkg.Service/Method`. */
  readonly unbound?: boolean;
  /** Allows a `DELETE` rule to have a body. */
  readonly allowDeleteBody?: boolean;
  /** More rules. Those that select another service's methods are passed over. */
  readonly rules?: readonly HttpRule[];
}

/** One way to reach a method: over HTTP by its rule, and over RabbitMQ by its name. */
export interface Route {
  /** `METHOD_template`, such as `POST_/v1/echo`: the name of its queue. */
  readonly name: string;
  /** The gRPC method. */
  readonly method: DescMethod;
  /** The rule as it was written. */
  readonly rule: HttpRule;
}

/** A rule that cannot work. */
export class RouteError extends Error {
  /** The method that has the rule. */
  readonly method: DescMethod;

  /** `cause` completes the sentence "Cannot route pkg.Service.Method: ". */
  constructor(method: DescMethod, cause: string) {
    super(`Cannot route ${method.parent.typeName}.${method.name}: ${cause}`);
    this.method = method;
  }
}

/** The routes of a service, in the order declared. Throws a `RouteError` for a bad rule. */
export function routesOf(service: DescService, options: RouteOptions = {}): Route[] {
  return service.methods.flatMap((method) => {
    const selector = `${service.typeName}.${method.name}`;
    const rules = [
      ...annotatedRules(method, selector),
      ...options.rules?.filter((rule) => rule.selector === selector) ?? [],
    ];
    if (rules.length === 0 && options.unbound) {
      rules.push({ selector, method: "POST", path: methodPath(method), body: "*" });
    }
    return rules.map((rule) => ({ name: `${rule.method}_${rule.path}`, method, rule }));
  });
}

/** The request field that a route's body fills, unless that is the whole request. */
export function bodyField({ method, rule }: Route): DescField | undefined {
  return method.input.fields.find((field) => field.name === rule.body);
}

const HTTP_OPTION = 72295728;
const VERBS = [undefined, undefined, "GET", "PUT", "POST", "DELETE", "PATCH"];

function annotatedRules(method: DescMethod, selector: string): HttpRule[] {
  const read = (bytes: Uint8Array): HttpRule[] => {
    const reader = new BinaryReader(bytes);
    const rule = { selector, method: "", path: "", body: undefined as string | undefined };
    const more: HttpRule[] = [];
    while (reader.pos < reader.len) {
      const [number, type] = reader.tag();
      if (VERBS[number]) [rule.method, rule.path] = [VERBS[number], reader.string()];
      else if (number === 7) rule.body = reader.string();
      else if (number === 11) more.push(...read(reader.bytes()));
      else reader.skip(type);
    }
    return [rule, ...more];
  };
  return (method.proto.options?.$unknown ?? []).filter(({ no }) => no === HTTP_OPTION)
    .flatMap(({ data }) => read(new BinaryReader(data).bytes()));
}
