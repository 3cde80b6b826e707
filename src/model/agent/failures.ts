/** These rules list failed hooks, and keep operators' requests to get past them. */

import { Refusal } from "../../base/errors.ts";
import { relationId, sortedBy } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { findUnit } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import type { Failure, Resolution } from "../core/progress.ts";
import { sideName, sidesFor } from "../relations/relations.ts";

export interface UnresolvedFailure {
  readonly unit: string;
  readonly failure: Failure;
  /** An upgrade fails when the charm's files cannot be replaced, and then there is no hook to skip or debug. */
  readonly kind: "hook" | "upgrade";
  /** A failure stops either all the unit's hooks or only those of one relation. */
  readonly halts: "unit" | "relation";
  /** The message is worded as Juju's is, as in `hook failed: "install"`. */
  readonly message: string;
  /** The relation is present only when a relation hook failed. */
  readonly relation?: { readonly id: string; readonly endpoint: string; readonly number: number };
}

/** Lists a unit's unresolved failures: its own first, and then those of its relations. */
export function failuresOf(model: Model, unit: string): UnresolvedFailure[] {
  const standing = (failure: Failure | null, halts: UnresolvedFailure["halts"]): UnresolvedFailure[] => {
    if (!failure) return [];
    const message = `hook failed: ${quote(failure.hook.name)}`;
    if (failure.hook.kind !== "relation") return [{ unit, failure, kind: "hook", halts, message }];
    const number = failure.hook.relation;
    const { local, remote } = sidesFor(model.relations.need(number), unit);
    const relation = { id: relationId(local.name, number), endpoint: local.name, number };
    return [{ unit, failure, kind: "hook", halts, message: `${message} for ${sideName(remote)}`, relation }];
  };
  const { conflict, failure } = model.progress.need(unit);
  const links = model.links.by("unit", unit).sort((a, b) => a.relation - b.relation);
  return [
    ...standing(conflict, "unit").map((each) => ({
      ...each,
      kind: "upgrade" as const,
      message: "upgrade failed",
    })),
    ...standing(failure, "unit"),
    ...links.flatMap((link) => standing(link.failure, "relation")),
  ];
}

export function allFailures(model: Model): UnresolvedFailure[] {
  const failures = model.units.all().flatMap((unit) => failuresOf(model, unit.name));
  return sortedBy(failures, ({ unit }) => unit);
}

/**
 * Returns the failures that `resolved UNIT [RELATION]` applies to. `relation` is an endpoint's name or an id. Without
 * it, the result is the unit's own failure or, if it has none, the failures of all its relations.
 */
export function failuresToResolve(
  model: Model,
  unit: string,
  relation: string | undefined,
): UnresolvedFailure[] {
  const failures = failuresOf(model, findUnit(model, unit).name);
  if (relation === undefined) {
    if (failures.length === 0) throw new Refusal(`unit ${quote(unit)} is not in an error state`);
    return failures[0]?.halts === "unit" ? failures.slice(0, 1) : failures;
  }
  const named = failures.filter(
    (each) =>
      each.relation &&
      [each.relation.id, each.relation.endpoint, `${each.relation.number}`].includes(relation),
  );
  if (named.length > 0) return named;
  const failed = failures.flatMap((each) => each.relation?.id ?? []);
  const hint = failed.length ? `; its failed relations are: ${failed.join(", ")}` : "";
  throw new Refusal(`unit ${quote(unit)} has no relation ${quote(relation)} in an error state${hint}`);
}

export function requestResolution(
  model: Model,
  { unit, failure }: UnresolvedFailure,
  alias: Resolution["alias"],
  shell?: string,
): void {
  const pending = model.resolutions.get(unit, failure.id);
  if (pending?.shell) throw new Refusal(`the ${failure.hook.name} hook of ${unit} is in charmer debug-hook`);
  if (pending && (pending.alias !== alias || shell)) {
    const verb = pending.alias === "retry_hook" ? "retry" : "skip";
    throw new Refusal(`a request to ${verb} the ${failure.hook.name} hook of ${unit} is already pending`);
  }
  model.resolutions.put({ unit, failure: failure.id, alias, ...(shell && { shell }) });
}

/** Deletes the resolutions whose failures have ended or been replaced, in the same commit that did so. */
export function dropSpentResolutions(model: Model, unit: string): void {
  for (const resolution of model.resolutions.by("unit", unit)) {
    const stands = failuresOf(model, unit).some(({ failure }) => failure.id === resolution.failure);
    if (!stands) model.resolutions.delete(resolution);
  }
}
