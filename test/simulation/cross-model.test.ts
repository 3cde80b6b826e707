/** Two models, each of which offers its `db` to the other. SEEDS=10000 runs more of them, and SEED=N replays one. */
import { expect, test } from "vitest";
import { halvesOf, translated, uuidOf } from "../../src/model/cross-model/halves.ts";
import { consume, putOffer, removeOffer, removeSaas } from "../../src/model/cross-model/offers.ts";
import { findRelation, relate, sidesFor } from "../../src/model/relations/relations.ts";
import { changeSecret } from "../../src/model/secrets/access.ts";
import { canRead } from "../../src/model/secrets/secrets.ts";
import { removeApplication, removeRelation } from "../../src/model/topology/removal.ts";
import { startUnit } from "../../src/model/topology/units.ts";
import { valueIn } from "../../src/values/bag.ts";
import { randomness } from "./doubles.ts";
import { Rig } from "./rig.ts";
import { randomCommand } from "./users.ts";

const { SEED, SEEDS = 300 } = process.env;
/** A run of two models takes several times as long as one of a single model. */
const seeds = SEED ? [Number(SEED)] : [...Array(Math.ceil(Number(SEEDS) / 5)).keys()];

/** Its relations are not checked with the offer beforehand, so that some reach an offer that has changed meanwhile. */
function crossModelCommand(random, model, other, now) {
  const pair = [random.pick(["old", "new"]), "saas-db"];
  const life = random.oneIn(4) ? "forced" : "dying";
  const link = random.pick(
    model.links.all().filter(({ relation }) => model.relations.need(relation).life === "alive"),
  );
  const secret = random.pick(model.secrets.all().sort((a, b) => a.id.localeCompare(b.id)));
  const update = { content: [["key", `${random.below(99)}`]] };
  const commands = [
    [6, () => putOffer(model, { name: "db", application: "db", endpoints: ["server"] })],
    [12, () => [consume(model, other, "db", "saas-db", now), relate(model, ...pair)]],
    [1, () => removeRelation(model, findRelation(model, pair), life)],
    [
      1,
      () =>
        model.relations
          .by("offer", "db")
          .slice(0, 1)
          .map((each) => removeRelation(model, each, life)),
    ],
    [1, () => (random.oneIn(2) ? removeOffer(model, "db", true) : removeSaas(model, "saas-db", life))],
    [
      4,
      () => {
        const id = `${model.info.need("model").name}${model.nextNumber("secret")}`;
        if (!link) return;
        changeSecret(model, link.unit, { op: "add", id, of: "unit", update }, now);
        changeSecret(model, link.unit, { op: "grant", id, relation: link.relation }, now);
      },
    ],
    [
      2,
      () =>
        secret &&
        !secret.copiedFrom &&
        changeSecret(model, secret.owner, { op: "set", id: secret.id, update }, now),
    ],
    [
      4,
      () => {
        const reader =
          secret && model.units.all().find(({ name }) => name !== secret.owner && canRead(secret, name));
        if (reader)
          changeSecret(model, reader.name, { op: "read", id: secret.id, refresh: random.oneIn(2) }, now);
      },
    ],
  ];
  random.pick(commands.flatMap(([weight, command]) => Array(weight).fill(command)))();
}

/** Gives the number of relations that the model has with the other. */
function expectInStep({ controller: { model }, auditor }, other) {
  const halves = halvesOf(model, uuidOf(other), other);
  for (const { own, other: theirs } of halves) {
    expect([own.life, theirs?.life], `both halves of relation ${own.id} are alive`).toEqual([
      "alive",
      "alive",
    ]);
    const application = own.sides.find((side) => model.applications.get(side.application)).application;
    const far = other.units.by(
      "application",
      translated(sidesFor(own, application).remote.application, own, theirs),
    );
    for (const { name } of model.units.by("application", application)) {
      const { members } = auditor.witness(name, own.id);
      const expected = far.map((unit) => {
        const known = translated(unit.name, theirs, own);
        return [
          known,
          members.get(known) === undefined
            ? undefined
            : valueIn(other.settings.need(theirs.id, unit.name).bag, "k"),
        ];
      });
      expect(members, `${name} has seen every unit of the other model`).toEqual(new Map(expected));
    }
  }
  for (const copy of model.secrets.by("source", uuidOf(other))) {
    const trackedIn = (each, isWanted) =>
      each.readers
        .by("secret", copy.id)
        .filter(isWanted)
        .map(({ tracked }) => tracked)
        .sort();
    expect(model.revisions.need(copy.id, copy.latest).content).toEqual(
      other.revisions.need(copy.id, other.secrets.need(copy.id).latest).content,
    );
    expect(trackedIn(other, ({ unit }) => !other.units.get(unit))).toEqual(trackedIn(model, () => true));
  }
  return halves.length;
}

let related = 0;

test.each(seeds)("every guarantee holds across two models: SEED=%i", async (seed) => {
  const random = randomness(seed);
  const rig = new Rig(random, ["one", "two"]);
  const otherOf = (site) => rig.sites.find((each) => each !== site).controller.model;
  await rig.start();
  for (let step = 0; step < 140; step++) {
    const site = random.pick(rig.sites);
    const isCross = step > 15 && random.oneIn(2);
    rig.command(
      (model, now) =>
        isCross
          ? crossModelCommand(random, model, otherOf(site), now)
          : randomCommand(random, model, now, site.auditor.running?.unit),
      site,
    );
    await rig.pass(random.below(20));
    rig.clock.advance(random.oneIn(30) ? 400_000 : random.below(400));
    if (random.oneIn(40)) rig.life.over = true;
  }

  await rig.calm((model) => {
    for (const { name } of model.units.all()) startUnit(model, name);
  });
  for (const site of rig.sites) related += expectInStep(site, otherOf(site));

  await rig.calm((model) => {
    for (const { name } of model.applications.all())
      if (model.applications.get(name)) removeApplication(model, name, "dying");
    if (model.remotes.get("saas-db")) removeSaas(model, "saas-db", "dying");
  });
  expect(rig.leftovers()).toEqual([]);
  rig.life.over = true;
});

test.skipIf(SEED)("those runs have ended with relations between their models", () => {
  expect(related).toBeGreaterThan(seeds.length);
});
