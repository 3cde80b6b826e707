/** SEEDS=10000 runs more of them, and SEED=N replays one. */
import { expect, test } from "vitest";
import { applicationOf } from "../../src/base/names.ts";
import { sidesFor } from "../../src/model/relations/relations.ts";
import { removeApplication } from "../../src/model/topology/removal.ts";
import { startUnit } from "../../src/model/topology/units.ts";
import { valueIn } from "../../src/values/bag.ts";
import { randomness } from "./doubles.ts";
import { Rig } from "./rig.ts";
import { randomCommand } from "./users.ts";

const { SEED, SEEDS = 300 } = process.env;
/** A crash just after a removal by force has given up on its hooks. */
const RARE = [9322];
const seeds = SEED ? [Number(SEED)] : [...new Set([...Array(Number(SEEDS)).keys(), ...RARE])];

function expectAtRest({ controller: { model }, auditor }) {
  for (const { name, life, principal } of model.units.all()) {
    const { leader } = model.leaderships.need(applicationOf(name));
    expect(
      { life, ...model.progress.need(name), leads: auditor.witness(name).leading },
      `${name} has caught up`,
    ).toMatchObject({
      life: "alive",
      state: "started",
      charm: model.applications.need(applicationOf(name)).charm,
      leads: leader === name,
    });
    expect([model.units.get(leader)?.life, model.units.get(principal ?? name)?.life]).toEqual([
      "alive",
      "alive",
    ]);
  }
  // Each unit has seen every unit of the other side join, and has read its latest data unless that hook was skipped.
  for (const relation of model.relations.all().filter(({ sides }) => sides[0].name !== "juju-info")) {
    for (const { name } of relation.sides.flatMap((side) =>
      model.units.by("application", side.application),
    )) {
      const others = model.units
        .by("application", sidesFor(relation, name).remote.application)
        .filter((other) => other.name !== name);
      const { members } = auditor.witness(name, relation.id);
      const latest = (other) =>
        members.get(other) === undefined
          ? undefined
          : valueIn(model.settings.need(relation.id, other).bag, "k");
      expect(members).toEqual(new Map(others.map((other) => [other.name, latest(other.name)])));
    }
  }
  expect(model.tasks.all()).toEqual([]);
}

test.each(seeds)(
  "every guarantee holds under random commands, failures and crashes: SEED=%i",
  async (seed) => {
    const random = randomness(seed);
    const rig = new Rig(random);
    await rig.start();
    for (let step = 0; step < 50; step++) {
      rig.command((model, now) => randomCommand(random, model, now, rig.auditor.running?.unit));
      await rig.pass(random.below(25));
      rig.clock.advance(random.oneIn(20) ? 400_000 : random.below(400));
      if (random.oneIn(40)) rig.life.over = true;
    }

    await rig.calm((model) => {
      for (const { name } of model.units.all()) startUnit(model, name);
    });
    expectAtRest(rig);

    await rig.calm((model) => {
      for (const { name } of model.applications.all())
        if (model.applications.get(name)) removeApplication(model, name, "dying");
    });
    expect(rig.leftovers()).toEqual([]);
    rig.life.over = true;
  },
);
