/** This file reads metrics.yaml. */
import type { Field } from "./field.ts";

/** This is the only metric that the agent records by itself, which it does if the charm declares it. */
export const UNITS_METRIC = "juju-units";

export function isBuiltInMetric(name: string): boolean {
  return name.startsWith("juju");
}

/** Checks the declared metrics, and returns their names. */
export function parseMetrics(root: Field): string[] {
  return (root.ifSet()?.at("metrics").ifSet()?.entries() ?? []).map(([name, field]) => {
    if (isBuiltInMetric(name)) {
      field
        .ifSet()
        ?.at("type")
        .ifSet()
        ?.refuse('a name that starts with "juju" is built in, and has no type');
    } else {
      field.at("type").oneOf(["gauge", "absolute"]);
      field.at("description").string();
    }
    return name;
  });
}
