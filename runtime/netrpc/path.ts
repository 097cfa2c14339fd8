import type { GoField, GoStruct } from "./go_types.ts";
import { show } from "./scalars.ts";

/** The way from a message to a value within it: fields, list indexes and map keys. */
export type Path = (GoField | number | string)[];

/** Spells a path, such as `shop.Order.lines[2].cents`. The middle of a long one is left out. */
export function formatPath(root: GoStruct, path: Path): string {
  const steps = path.map((step) => typeof step === "object" ? `.${step.name}` : `[${show(step)}]`);
  if (steps.length > 16) steps.splice(8, steps.length - 16, "…");
  return root.name + steps.join("");
}
