/** What users do in the simulation. */

import { allFailures, requestResolution } from "../../src/model/agent/failures.ts";
import { elect } from "../../src/model/agent/leadership.ts";
import { enqueue } from "../../src/model/agent/tasks.ts";
import { configureModel } from "../../src/model/core/model-config.ts";
import { findRelation, relate } from "../../src/model/relations/relations.ts";
import { addStorage, detachStorage } from "../../src/model/storage/storage.ts";
import { configure, deploy } from "../../src/model/topology/applications.ts";
import { refresh } from "../../src/model/topology/refresh.ts";
import { removeApplication, removeRelation, removeUnits } from "../../src/model/topology/removal.ts";
import { addUnits, startUnit, stopUnit } from "../../src/model/topology/units.ts";
import { charmSpec } from "./doubles.ts";

const HOST = { name: "host", role: "requirer", interface: "juju-info", scope: "container", limit: null };

const CHARMS = [
  charmSpec(
    "db",
    "2",
    { server: "provider", ring: "peer" },
    { storage: [{ name: "data", kind: "filesystem", least: 1, most: 2 }] },
  ),
  charmSpec("old", "1", { db: "requirer" }),
  charmSpec("new", "modern", { db: "requirer", ring: "peer" }),
  charmSpec("sub", "modern", {}, { subordinate: true, endpoints: [HOST] }),
];

/** Half of the commands are aimed at `busy`, the unit that is in a hook, since that is where races are. */
export function randomCommand(random, model, now, busy) {
  const spec = random.pick(CHARMS);
  const { name: application } = spec;
  const anyOf = (table, key) =>
    random.pick(
      table
        .all()
        .map((row) => row[key])
        .sort(),
    ) ?? "none/0";
  const unit = (random.oneIn(2) && busy) || anyOf(model.units, "name");
  const pair = random.pick([
    ["old", "db"],
    ["new", "db"],
    ["new", "db"],
    ["sub", "db"],
    ["sub", "old"],
  ]);
  const life = random.oneIn(5) ? "forced" : "dying";
  const common = { application, spec, digest: `${random.below(9)}`, config: [], storage: [] };
  const commands = [
    [10, () => deploy(model, { ...common, count: spec.subordinate ? 1 : 1 + random.below(3), to: [] }, now)],
    [4, () => addUnits(model, application, { count: 1, to: [] }, now)],
    [10, () => relate(model, ...pair)],
    [
      4,
      () =>
        configure(model, application, model.applications.get(application)?.charm, [
          ["k", `${random.below(99)}`],
        ]),
    ],
    [3, () => refresh(model, { ...common, format: null, forceUnits: random.oneIn(2) }, now)],
    [3, () => elect(model, unit)],
    [2, () => stopUnit(model, unit)],
    [3, () => startUnit(model, unit)],
    [
      3,
      () => model.units.get(unit) && enqueue(model, unit, { kind: "action", name: "act", params: null }, now),
    ],
    [1, () => addStorage(model, unit, "data", null, now)],
    [1, () => detachStorage(model, anyOf(model.storage, "id"), life, false)],
    [1, () => configureModel(model, [["automatically-retry-hooks", `${random.oneIn(2)}`]])],
    [3, () => removeUnits(model, [unit], life)],
    [2, () => removeRelation(model, findRelation(model, pair), life)],
    [1, () => removeApplication(model, application, life)],
    [6, () => resolveAll(model, random.oneIn(3) ? "retry" : "retry_hook")],
  ];
  random.pick(commands.flatMap(([weight, command]) => Array(weight).fill(command)))();
}

export function resolveAll(model, alias) {
  for (const failure of allFailures(model)) {
    if (!model.resolutions.get(failure.unit, failure.failure.id)) requestResolution(model, failure, alias);
  }
}
