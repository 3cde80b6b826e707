/**
 * This file chooses the hooks that concern the unit as a whole. Some answer to one state of the model, and carry a mark
 * of that state. The unit's progress keeps the mark once the hook is done, and the hook is due again when the mark has
 * changed.
 */
import type { UnitFacts } from "../../api/controller-link.ts";
import type { UnitHookName } from "../../charm/spec/hook-names.ts";
import type { UnitView } from "../view/unit-view.ts";
import type { Operation } from "./operation.ts";

const MARKS: Readonly<Partial<Record<UnitHookName, (view: UnitView) => string>>> = {
  "config-changed": ({ facts }) => facts.configHash,
  "upgrade-charm": ({ facts }) => upgradeMark(facts),
  start: ({ boot }) => boot,
  "leader-elected": ({ facts }) => `${facts.leadership.term}`,
  "leader-settings-changed": ({ facts }) => `${facts.leadership.version}`,
};

export function upgradeMark({ charm, resources }: UnitFacts): string {
  return `${charm.url} ${resources.reduce((sum, { revision }) => sum + revision, 0)}`;
}

export function runUnitHook(view: UnitView, name: UnitHookName): Operation {
  return { kind: "run", job: { kind: "unit", name, mark: MARKS[name]?.(view) ?? null } };
}

export function runIfDue(view: UnitView, name: UnitHookName): Operation | undefined {
  return view.facts.progress.marks[name] === MARKS[name]?.(view) ? undefined : runUnitHook(view, name);
}
