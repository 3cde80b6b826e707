import { expect, test } from "vitest";
import { configure, deploy } from "../../src/model/applications.ts";
import { allFailures, requestResolution } from "../../src/model/failures.ts";
import { applicationOf } from "../../src/model/names.ts";
import { findRelation, relate, sidesFor } from "../../src/model/relations.ts";
import { removeApplication, removeRelation, removeUnits } from "../../src/model/removal.ts";
import { addUnits } from "../../src/model/units.ts";
import { valueIn } from "../../src/values/bag.ts";
import { charmSpec, randomness, simulate, turns } from "./simulation.ts";

const CHARMS = [
  charmSpec("db", "2", { server: "provider", ring: "peer" }),
  charmSpec("old", "1", { db: "requirer" }),
  charmSpec("new", "modern", { db: "requirer", ring: "peer" }),
];

/** Follows what one unit has been told of one relation, and objects to any hook out of order. */
class Witness {
  created = false;
  broken = false;
  owed = undefined;
  /** The value of `k` that was last read from each member. */
  members = new Map();
  departed = new Set();

  check({ job: { event }, remoteUnit, relation, facts }) {
    expect(this.broken, "-broken is the last hook").toBe(false);
    expect(event === "created", "-created is the first hook, once").toBe(!this.created);
    if (this.owed) expect([event, remoteUnit], "-changed follows -joined").toEqual(["changed", this.owed]);
    expect(remoteUnit).not.toBe(facts.unit.name);
    if (remoteUnit) expect(applicationOf(remoteUnit)).toBe(relation.remoteApplication);
    if (remoteUnit)
      expect(this.members.has(remoteUnit), "only a member changes or departs").toBe(event !== "joined");
    expect(this.departed.has(remoteUnit), "no one comes back").toBe(false);
    if (event === "broken") expect([this.members.size, relation.endpoint === "ring"]).toEqual([0, false]);

    const listed = new Set(this.members.keys());
    if (event === "joined") listed.add(remoteUnit);
    if (event === "departed") listed.delete(remoteUnit);
    expect(relation.members()).toEqual([...listed].sort());
  }

  record({ job: { event }, remoteUnit }, value) {
    this.created = true;
    this.broken = event === "broken";
    this.owed = event === "joined" ? remoteUnit : undefined;
    if (event === "departed") this.departed.add(remoteUnit) && this.members.delete(remoteUnit);
    else if (remoteUnit) this.members.set(remoteUnit, value);
  }
}

function randomCommand(random, model, now) {
  const spec = random.pick(CHARMS);
  const unit = random.pick(
    model.units
      .all()
      .map((each) => each.name)
      .sort(),
  );
  const client = random.pick(["old", "new"]);
  const commands = [
    [
      3,
      () =>
        deploy(
          model,
          { application: spec.name, spec, digest: "", config: [], count: 1 + random.below(3), to: [] },
          now,
        ),
    ],
    [3, () => addUnits(model, spec.name, { count: 1, to: [] }, now)],
    [4, () => relate(model, client, "db")],
    [
      4,
      () =>
        configure(model, spec.name, model.applications.get(spec.name)?.charm, [["k", `${random.below(99)}`]]),
    ],
    [3, () => unit && removeUnits(model, [unit], "dying")],
    [1, () => removeRelation(model, findRelation(model, [client, "db"]), "dying")],
    [1, () => removeApplication(model, spec.name, "dying")],
    [3, () => retryAll(model)],
  ];
  random.pick(commands.flatMap(([weight, command]) => Array(weight).fill(command)))();
}

function retryAll(model) {
  for (const failure of allFailures(model)) requestResolution(model, failure, "retry_hook");
}

test.each(Array.from({ length: 60 }, (_, seed) => seed))(
  "relation hooks keep their order under random changes: seed %i",
  async (seed) => {
    const random = randomness(seed);
    const witnesses = new Map();
    const witnessOf = (unit, relation) => {
      const key = `${unit} ${relation}`;
      return witnesses.get(key) ?? witnesses.set(key, new Witness()).get(key);
    };
    const objections = [];
    let troubled = true;

    const simulation = await simulate(random, async (context) => {
      const { situation } = context;
      const { relation, remoteUnit } = situation;
      const witness = relation && witnessOf(context.unit, relation.number);
      try {
        witness?.check(situation);
      } catch (error) {
        objections.push(`${context.unit} ${situation.job.name} ${remoteUnit}: ${error.message}`);
      }
      const value = remoteUnit && valueIn(await context.settings(relation.number, remoteUnit), "k");
      await turns(random.below(3));
      // A relation that ends drops an older charm's failed hook, so only the modern charm's relation hooks fail.
      if (troubled && (!relation || context.unit.startsWith("new")) && random.oneIn(12)) return 1;
      if (troubled && situation.relations.length > 0 && random.oneIn(3)) {
        context.writes.changeSettings(random.pick(situation.relations).number, "unit", [
          ["k", `${random.below(3)}`],
        ]);
      }
      witness?.record(situation, value);
      return 0;
    });
    const calm = async () => {
      troubled = false;
      await simulation.settle();
      await simulation.command(retryAll);
      await simulation.settle();
      expect([...objections, ...simulation.complaints, ...allFailures(simulation.controller.model)]).toEqual(
        [],
      );
    };

    for (let step = 0; step < 50; step++) {
      await simulation.command((model, now) => randomCommand(random, model, now));
      await turns(random.below(30));
      if (random.oneIn(15)) await simulation.stop().then(() => simulation.start());
    }
    await calm();

    // At rest, each unit has seen every live unit of the other side join, and has read its latest data.
    const { model } = simulation.controller;
    for (const relation of model.relations.all()) {
      for (const { name } of relation.sides.flatMap((side) =>
        model.units.by("application", side.application),
      )) {
        const others = model.units
          .by("application", sidesFor(relation, name).remote.application)
          .filter((other) => other.name !== name);
        const latest = others.map((other) => [
          other.name,
          valueIn(model.settings.need(relation.id, other.name).bag, "k"),
        ]);
        expect(witnessOf(name, relation.id).members).toEqual(new Map(latest));
      }
    }

    for (const { name } of CHARMS) await simulation.command((each) => removeApplication(each, name, "dying"));
    await calm();
    await simulation.stop();
    expect([...witnesses.values()].filter((witness) => witness.members.size > 0)).toEqual([]);
    const tables = [...simulation.store.records.keys()]
      .filter((key) => key.startsWith("model/"))
      .map((key) => key.split("/")[2]);
    expect(new Set(tables)).toEqual(new Set(["graves", "info", "machines", "sequences"]));
  },
);
